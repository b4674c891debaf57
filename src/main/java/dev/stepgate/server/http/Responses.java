package dev.stepgate.server.http;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.Spliced;
import dev.stepgate.memory.MemoryException;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.quota.OverQuota;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import io.vertx.core.http.HttpVersion;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes whole HTTP answers. */
public final class Responses {
  private static final Logger LOG = LoggerFactory.getLogger(Responses.class);

  /** How every {@code WWW-Authenticate} header begins. */
  public static final String CHALLENGE = "Bearer realm=\"stepgate\"";

  private static final CharSequence JSON = HttpHeaders.createOptimized("application/json");

  private static final long NO_ERROR = 0;
  private static final int SLICE_BYTES = 64 << 10;
  private static final int HTTP_1_SLICE_BYTES = 256 << 10;

  private Responses() {}

  public static Future<Void> json(HttpServerRequest request, int status, Json body) {
    return json(request, status, Spliced.of(body));
  }

  public static Future<Void> json(HttpServerRequest request, int status, Spliced body) {
    HttpServerResponse response = request.response();
    if (response.closed() || response.headWritten()) {
      return Future.succeededFuture();
    }
    if ((status == 503 || status == 429) && !response.headers().contains(HttpHeaders.RETRY_AFTER)) {
      response.putHeader(HttpHeaders.RETRY_AFTER, "1");
    } else if (status == 401 && !response.headers().contains("www-authenticate")) {
      response.putHeader("www-authenticate", CHALLENGE);
    }
    response.setStatusCode(status).putHeader(HttpHeaders.CONTENT_TYPE, JSON);
    return end(request, Buffers.of(body));
  }

  /** Completes once a large body is out or its reader gone, and for a small one at once. */
  public static Future<Void> end(HttpServerRequest request, Buffer body) {
    HttpServerResponse response = request.response();
    // On HTTP/2 Vert.x would send the body all the same.
    if (request.method().equals(HttpMethod.HEAD)) {
      withLengthOf(body, response).end();
      return Future.succeededFuture();
    } else if (isSliced(response, body)) {
      return write(withLengthOf(body, response), body).onSuccess(written -> response.end());
    }
    Future<Void> written = response.end(body);
    return isLarge(body) ? written : Future.succeededFuture();
  }

  private static HttpServerResponse withLengthOf(Buffer body, HttpServerResponse response) {
    return response.putHeader(HttpHeaders.CONTENT_LENGTH, Integer.toString(body.length()));
  }

  /**
   * A large text goes a slice at a time, so the socket holds no copy of it all, and a stall shows.
   */
  static Future<Void> write(HttpServerResponse response, Buffer text) {
    if (!isSliced(response, text)) {
      return response.write(text);
    }
    Promise<Void> written = Promise.promise();
    writeFrom(0, response, text, written);
    return written.future();
  }

  private static void writeFrom(
      int start, HttpServerResponse response, Buffer text, Promise<Void> written) {
    int end = Math.min(start + sliceBytes(response), text.length());
    Future.succeededFuture(text.slice(start, end))
        .compose(response::write)
        .onComplete(
            slice -> {
              if (end == text.length()) {
                written.complete();
              } else {
                writeFrom(end, response, text, written);
              }
            },
            written::fail);
  }

  public static boolean isOver(HttpServerResponse response) {
    return response.ended() || response.closed();
  }

  static boolean isLarge(Buffer text) {
    return text.length() > SLICE_BYTES;
  }

  private static boolean isSliced(HttpServerResponse response, Buffer text) {
    return text.length() > sliceBytes(response);
  }

  private static int sliceBytes(HttpServerResponse response) {
    return response.streamId() >= 0 ? SLICE_BYTES : HTTP_1_SLICE_BYTES;
  }

  /**
   * Answers with an error in the form that the path's clients read: JSON-RPC's, gRPC's or REST's.
   */
  public static void refuse(HttpServerRequest request, Throwable failure) {
    Refusal refusal =
        failure instanceof Refusal known
            ? known
            : failure instanceof OverQuota quota
                ? Refusal.of(quota)
                : failure instanceof JsonException.TooMany || failure instanceof MemoryException
                    ? new Refusal(
                        failure instanceof MemoryException.Busy ? 503 : 413, RpcError.from(failure))
                    : unexpected(failure);
    RpcError error = refusal.error();
    Json body =
        "/".equals(request.path()) || "/mcp".equals(request.path())
            ? new RpcMessage.Failure(Json.NULL, error).toJson()
            : Json.object().put("code", refusal.status()).put("message", error.message()).build();
    putHeaders(request, refusal.headers());
    if (GrpcRefusals.isGrpc(request)) {
      GrpcRefusals.send(request.response(), refusal);
    } else {
      boolean isNewerApi = request.response().headers().contains(ApiVersion.HEADER);
      json(request, refusal.status(), isNewerApi ? GrpcRefusals.toJson(refusal) : body);
    }
    if (refusal.status() == 408 && request.version() == HttpVersion.HTTP_2) {
      // The connection has other callers' streams. RFC 9113 has NO_ERROR say "stop sending".
      request.response().reset(NO_ERROR);
    } else if (refusal.status() == 408) {
      request.connection().close();
    } else if (!request.isEnded()) {
      request.resume();
    }
  }

  /** Adds headers to an answer, unless it is too late for that. */
  public static void putHeaders(HttpServerRequest request, Map<String, String> headers) {
    if (!headers.isEmpty() && !request.response().headWritten() && !request.response().closed()) {
      headers.forEach(request.response()::putHeader);
    }
  }

  private static Refusal unexpected(Throwable failure) {
    LOG.error("a request failed unexpectedly", failure);
    return new Refusal(
        500,
        RpcError.of(
            ErrorCodes.INTERNAL_ERROR,
            "internal",
            "the request failed unexpectedly; the log has the cause"));
  }
}
