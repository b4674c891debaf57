package dev.stepgate.builtin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.Fetch;
import dev.stepgate.transport.RetryAfter;
import io.vertx.core.Future;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpHeaders;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.time.Duration;
import java.util.Base64;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** {@code http}: one request, to a host that the config lists. */
record Http(Supplier<HttpClientAgent> client, AllowedHosts hosts, Timers timers, Limits limits)
    implements Builtin {
  private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);
  private static final int MAX_REDIRECTS = 5;
  private static final Pattern CHARSET = Pattern.compile("charset=\"?([a-z0-9][\\w-]*)");

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    Json given = input.optional("timeout");
    Duration timeout = given == null ? DEFAULT_TIMEOUT : Durations.read(given);
    return Offload.sized(call.input().size(), () -> HttpRequest.read(input))
        .compose(
            request ->
                timers.within(
                    timeout,
                    abort -> {
                      Cancellation.Registration leaving =
                          call.cancellation().onCancel(abort::cancel);
                      return send(request, MAX_REDIRECTS, abort)
                          .andThen(done -> leaving.remove())
                          .recover(
                              failure ->
                                  lost(
                                      failure,
                                      request,
                                      call,
                                      abort.isCancelled() ? timeout : null));
                    }));
  }

  private Future<Outcome> send(HttpRequest request, int redirectsLeft, Cancellation abort) {
    String host = request.host();
    if (!hosts.allow(host, request.port())) {
      return Future.failedFuture(
          new RpcException(
              ErrorCodes.NOT_AUTHORISED,
              "host",
              host + ":" + request.port() + " is not in the builtin plugin's `allowedHosts`"));
    }
    return Fetch.send(
            client.get(), request.options(), request.body(), limits.maxMessageBytes(), abort)
        .compose(
            answer -> {
              String location = answer.headers().get(HttpHeaders.LOCATION);
              if (location == null || !Set.of(301, 302, 303, 307, 308).contains(answer.status())) {
                return Offload.sized(answer.body().length, () -> outcome(answer, host));
              } else if (redirectsLeft == 0) {
                throw new RpcException(
                    ErrorCodes.LIMIT,
                    "redirects",
                    "there are more than " + MAX_REDIRECTS + " redirects");
              }
              return send(request.redirected(answer.status(), location), redirectsLeft - 1, abort);
            });
  }

  private Outcome outcome(Fetch.Answer answer, String host) {
    Map<String, Json> headers = new TreeMap<>();
    answer
        .headers()
        .names()
        .forEach(
            name ->
                headers.put(
                    name.toLowerCase(Locale.ROOT),
                    Json.of(String.join(", ", answer.headers().getAll(name)))));
    Json response =
        Json.object()
            .put("status", answer.status())
            .put("headers", Json.object(headers))
            .put("body", body(answer))
            .build();
    if (answer.status() < 400) {
      return Outcome.success(response);
    }
    return new Outcome.Failure(
        new RpcError(
            ErrorCodes.COMPONENT_FAILED,
            "http: " + host + " answered " + answer.status(),
            response),
        Outcome.Cause.SENT,
        null,
        requireNonNullElse(
            RetryAfter.read(answer.headers().get("Retry-After"), answer.headers().get("Date")),
            Duration.ZERO));
  }

  private Json body(Fetch.Answer answer) {
    String type =
        requireNonNullElse(answer.headers().get(HttpHeaders.CONTENT_TYPE), "")
            .toLowerCase(Locale.ROOT);
    Matcher named = CHARSET.matcher(type);
    Charset charset =
        named.find() && Charset.isSupported(named.group(1))
            ? Charset.forName(named.group(1))
            : UTF_8;
    try {
      if (type.contains("json") && answer.body().length > 0) {
        return Json.parse(answer.body(), limits.maxDepth() - 1);
      }
      return Json.of(charset.newDecoder().decode(ByteBuffer.wrap(answer.body())).toString());
    } catch (JsonException notJson) {
      return Json.of(new String(answer.body(), charset));
    } catch (CharacterCodingException notText) {
      return Json.object().put("base64", Base64.getEncoder().encodeToString(answer.body())).build();
    }
  }

  /** A component error, so that only the step's own {@code onError} sends a request twice. */
  private static Future<Outcome> lost(
      Throwable failure, HttpRequest request, Call call, @Nullable Duration timeout) {
    if (call.cancellation().isCancelled()) {
      return Future.succeededFuture(Outcome.cancelled());
    } else if (failure instanceof RpcException || failure instanceof JsonException) {
      return Future.failedFuture(failure);
    }
    String why =
        timeout != null
            ? "no answer within " + Durations.write(timeout)
            : RpcError.describe(failure);
    return Future.succeededFuture(
        Outcome.failure(
            RpcError.of(
                ErrorCodes.COMPONENT_FAILED, "unreachable", "http: " + request.host() + ": " + why),
            Outcome.Cause.SENT));
  }
}
