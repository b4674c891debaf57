package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.outbound.Bounds;
import dev.stepgate.transport.outbound.HttpUrl;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.OutboundRequest;
import dev.stepgate.transport.outbound.OutboundResponse;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;

/** {@code http}: one request, to a host that the config lists. */
record Http(OutboundClient client, AllowedHosts hosts, Limits limits) implements Builtin {
  private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);
  private static final int MAX_REDIRECTS = 5;

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    Json given = input.optional("timeout");
    Duration timeout = given == null ? DEFAULT_TIMEOUT : Durations.read(given);
    Bounds bounds =
        Bounds.of(timeout, limits, call.cancellation())
            .countedIn(call.reply())
            .followingRedirects(MAX_REDIRECTS, this::requireAllowed);
    return Offload.sized(call.input().size(), () -> HttpInput.read(input))
        .compose(
            request ->
                client
                    .send(request, bounds)
                    .compose(
                        answer ->
                            Offload.sized(
                                answer.body().length, () -> outcome(answer, call.reply())),
                        failure -> unanswered(request, failure)));
  }

  private void requireAllowed(HttpUrl url) {
    if (url.userInfo() != null) {
      throw new JsonException("the URL must be without a user; send credentials in `headers`");
    } else if (!hosts.allow(url.host(), url.port())) {
      throw new RpcException(
          ErrorCodes.NOT_AUTHORISED,
          "host",
          url.host() + ":" + url.port() + " is not in the builtin plugin's `allowedHosts`");
    }
  }

  private Outcome outcome(OutboundResponse answer, Reservation memory) {
    Map<String, Json> headers = new TreeMap<>();
    answer
        .headers()
        .names()
        .forEach(
            name ->
                headers.put(
                    name.toLowerCase(Locale.ROOT),
                    Json.of(String.join(", ", answer.headers().getAll(name)))));
    // Joined cookies cannot be told apart again, because their dates have commas.
    List<Json> cookies =
        answer.headers().getAll(HttpHeaders.SET_COOKIE).stream().map(Json::of).toList();
    Json response =
        Json.object()
            .put("status", answer.status())
            .put("headers", Json.object(headers))
            .put("cookies", cookies.isEmpty() ? null : Json.array(cookies))
            .put("body", body(answer))
            .build();
    if (memory.bytes() > 0) {
      // As JSON, text and Base64 are larger than the bytes that came.
      memory.set(response.size());
    }
    if (answer.status() < 400) {
      return Outcome.success(response);
    }
    return new Outcome.Failure(
        new RpcError(
            ErrorCodes.COMPONENT_FAILED,
            "http: " + answer.url().host() + " answered " + answer.status(),
            response),
        Outcome.Cause.SENT,
        null,
        requireNonNullElse(answer.retryAfter(), Duration.ZERO));
  }

  private Json body(OutboundResponse answer) {
    String type = requireNonNullElse(answer.headers().get(HttpHeaders.CONTENT_TYPE), "");
    if (!type.toLowerCase(Locale.ROOT).contains("json")) {
      return answer.payload().textOrBase64();
    }
    try {
      return answer.payload().json(limits.maxDepth() - 1);
    } catch (JsonException notJson) {
      return answer.payload().textOrBase64();
    }
  }

  /**
   * The request may have had its effect. So this is a component error, which only the step's own
   * {@code onError} retries, and not a transport error, which is retried by default.
   */
  private static Future<Outcome> unanswered(OutboundRequest request, Throwable failure) {
    if (failure instanceof RpcException || failure instanceof JsonException) {
      return Future.failedFuture(failure);
    }
    String message = "http: " + request.url().host() + ": " + RpcError.describe(failure);
    return Future.succeededFuture(
        Outcome.failure(
            RpcError.of(ErrorCodes.COMPONENT_FAILED, "unreachable", message), Outcome.Cause.SENT));
  }
}
