package dev.stepgate.server.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import io.vertx.core.MultiMap;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import io.vertx.core.http.HttpVersion;
import java.net.URLEncoder;
import java.util.stream.Stream;

/**
 * A {@link Refusal} as gRPC says it. It needs none of gRPC's classes, which are loaded only for a
 * call that is let in.
 */
public final class GrpcRefusals {
  private static final String CONTENT_TYPE = "application/grpc";

  /** Clients refuse more than 8 KB of trailers, and one character may take nine bytes there. */
  private static final int MAX_MESSAGE_LENGTH = 800;

  /** The statuses of gRPC that Stepgate sends. */
  public enum Status {
    INVALID_ARGUMENT(3, 400),
    DEADLINE_EXCEEDED(4, 408),
    NOT_FOUND(5, 404),
    PERMISSION_DENIED(7, 403),
    RESOURCE_EXHAUSTED(8, 413),
    FAILED_PRECONDITION(9, 409),
    UNIMPLEMENTED(12, 501),
    INTERNAL(13, 500),
    UNAVAILABLE(14, 503),
    UNAUTHENTICATED(16, 401);

    public final int code;

    private final int http;

    Status(int code, int http) {
      this.http = http;
      this.code = code;
    }
  }

  private GrpcRefusals() {}

  public static boolean isGrpc(HttpServerRequest request) {
    String type = request.getHeader(HttpHeaders.CONTENT_TYPE);
    return request.version() == HttpVersion.HTTP_2
        && (CONTENT_TYPE.equals(type) || (CONTENT_TYPE + "+proto").equals(type));
  }

  public static Status status(Refusal refusal) {
    return switch (refusal.status()) {
      case 400, 406, 415, 422 -> Status.INVALID_ARGUMENT;
      case 401 -> Status.UNAUTHENTICATED;
      case 403 -> Status.PERMISSION_DENIED;
      case 404 -> Status.NOT_FOUND;
      case 405, 501 -> Status.UNIMPLEMENTED;
      case 408 -> Status.DEADLINE_EXCEEDED;
      case 409 -> Status.FAILED_PRECONDITION;
      case 413, 429 -> Status.RESOURCE_EXHAUSTED;
      case 503 -> Status.UNAVAILABLE;
      default -> Status.INTERNAL;
    };
  }

  /** The HTTP status that stands for how a call has ended, whose own is always 200. */
  public static int httpStatusOf(HttpServerResponse response) {
    String early = response.headers().get("grpc-status");
    String code = early != null ? early : response.trailers().get("grpc-status");
    return Stream.of(Status.values())
        .filter(status -> Integer.toString(status.code).equals(code))
        .findAny()
        .map(
            status ->
                status == Status.RESOURCE_EXHAUSTED
                        && response.headers().contains(HttpHeaders.RETRY_AFTER)
                    ? 429
                    : status.http)
        .orElse(200);
  }

  /** The body of a refusal by the REST API of 0.13. */
  static Json toJson(Refusal refusal) {
    return Json.object()
        .name("error")
        .beginObject()
        .put("code", refusal.status())
        .put("message", refusal.error().message())
        .put("status", status(refusal).name())
        .endObject()
        .build();
  }

  /** Ends a call, whether or not messages have been sent on it. */
  static void send(HttpServerResponse response, Refusal refusal) {
    if (Responses.isOver(response)) {
      return;
    }
    Json reason = refusal.error().data() == null ? null : refusal.error().data().get("reason");
    Status status =
        reason != null && reason.isText("route") ? Status.UNIMPLEMENTED : status(refusal);
    String message = refusal.error().message();
    MultiMap fields =
        response.headWritten()
            ? response.trailers()
            : response.headers().set(HttpHeaders.CONTENT_TYPE, CONTENT_TYPE);
    fields
        .set("grpc-status", Integer.toString(status.code))
        .set(
            "grpc-message",
            URLEncoder.encode(
                    message.substring(0, Math.min(message.length(), MAX_MESSAGE_LENGTH)), UTF_8)
                .replace("+", "%20"));
    response.end();
  }
}
