package dev.stepgate.builtin;

import static java.nio.charset.StandardCharsets.UTF_8;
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
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.time.Duration;
import java.util.Arrays;
import java.util.Base64;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** {@code http}: one request, to a host that the config lists. */
record Http(OutboundClient client, AllowedHosts hosts, Limits limits) implements Builtin {
  private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);
  private static final int MAX_REDIRECTS = 5;
  private static final byte[] BYTE_ORDER_MARK = "\uFEFF".getBytes(UTF_8);
  private static final Pattern CHARSET = Pattern.compile("charset=\"?([a-z0-9][\\w-]*)");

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
    Json response =
        Json.object()
            .put("status", answer.status())
            .put("headers", Json.object(headers))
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
        return Json.parse(withoutByteOrderMark(answer.body()), limits.maxDepth() - 1);
      }
      return Json.of(charset.newDecoder().decode(ByteBuffer.wrap(answer.body())).toString());
    } catch (JsonException notJson) {
      return Json.of(new String(answer.body(), charset));
    } catch (CharacterCodingException notText) {
      return Json.object().put("base64", Base64.getEncoder().encodeToString(answer.body())).build();
    }
  }

  private static byte[] withoutByteOrderMark(byte[] body) {
    int length = BYTE_ORDER_MARK.length;
    return body.length >= length && Arrays.equals(body, 0, length, BYTE_ORDER_MARK, 0, length)
        ? Arrays.copyOfRange(body, length, body.length)
        : body;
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
