package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.Buffers;
import dev.stepgate.transport.RetryAfter;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientRequest;
import io.vertx.core.http.HttpClientResponse;
import io.vertx.core.http.RequestOptions;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** One request for a chat completion, and what its answer means for the call. */
final class ChatExchange {
  static final Duration TIMEOUT = Duration.ofMinutes(10);

  private static final int MAX_QUOTED = 500;
  private static final JsonPath CONTENT = JsonPath.parse("choices[0].message.content");
  private static final JsonPath ERROR_MESSAGE = JsonPath.parse("error.message");
  private static final JsonPath ERROR_CODE = JsonPath.parse("error.code");
  private static final JsonPath ERROR_TYPE = JsonPath.parse("error.type");
  private static final JsonPath REFUSAL = JsonPath.parse("choices[0].message.refusal");
  private static final JsonPath FINISH_REASON = JsonPath.parse("choices[0].finish_reason");

  /** No timeout covers the pause between attempts, so a server must not choose it freely. */
  private static final Duration LONGEST_PAUSE = Duration.ofSeconds(60);

  private final String key;
  private final String model;
  private final Timers timers;
  private final Limits limits;
  private final Cancellation cancellation;
  private final Promise<Outcome> outcome = Promise.promise();

  ChatExchange(String key, String model, Timers timers, Limits limits, Cancellation cancellation) {
    this.key = key;
    this.model = model;
    this.timers = timers;
    this.limits = limits;
    this.cancellation = cancellation;
  }

  Future<Outcome> send(HttpClientAgent client, RequestOptions options, Json body) {
    Cancellation.Registration registration =
        cancellation.onCancel(() -> outcome.tryComplete(Outcome.cancelled()));
    Timers.Alarm deadline =
        timers.after(TIMEOUT, () -> lost("no answer within " + Durations.write(TIMEOUT)));
    client
        .request(options)
        .compose(request -> exchange(request, body))
        .onComplete(outcome::tryComplete, failure -> lost(RpcError.describe(failure)));
    return outcome
        .future()
        .andThen(
            ended -> {
              registration.remove();
              deadline.cancel();
            });
  }

  private Future<Outcome> exchange(HttpClientRequest request, Json body) {
    if (outcome.future().isComplete()) {
      request.reset();
      return outcome.future();
    }
    Future<Outcome> answered = request.send(Buffers.of(body)).compose(this::receive);
    outcome.future().onComplete(ended -> abortUnless(answered.isComplete(), request));
    return answered;
  }

  private static void abortUnless(boolean answered, HttpClientRequest request) {
    if (!answered) {
      request.reset();
    }
  }

  private Future<Outcome> receive(HttpClientResponse response) {
    Body body = new Body(limits.maxMessageBytes(), Body.announcedLength(response.headers()));
    response.handler(
        chunk -> {
          if (!body.append(chunk)) {
            outcome.tryFail(new RpcException(limits.tooLarge("the answer")));
          }
        });
    // Whatever breaks the response fails end() too.
    response.exceptionHandler(reported -> {});
    return response
        .end()
        .compose(end -> Offload.sized(body.size(), () -> interpret(response, body.bytes())));
  }

  private Outcome interpret(HttpClientResponse response, byte[] body) {
    int status = response.statusCode();
    Json reply = parse(body);
    if (status / 100 == 2) {
      return completion(reply);
    }
    String detail = text(ERROR_MESSAGE, reply);
    String problem = "HTTP " + status + (detail.isEmpty() ? "" : ": " + detail);
    if (status == 404) {
      problem += " (check `model`, which is `" + model + "`, and OPENAI_API_BASE)";
    }
    boolean outOfCredit =
        text(ERROR_CODE, reply).equals("insufficient_quota")
            || text(ERROR_TYPE, reply).equals("insufficient_quota");
    boolean mayPass =
        status == 408 || status == 409 || (status == 429 && !outOfCredit) || status >= 500;
    Duration pause = RetryAfter.read(response.getHeader("Retry-After"), response.getHeader("Date"));
    return failure(
        problem,
        mayPass ? Outcome.Cause.SENT : Outcome.Cause.FINAL,
        pause != null && pause.compareTo(LONGEST_PAUSE) > 0 ? LONGEST_PAUSE : pause);
  }

  private Outcome completion(Json reply) {
    String refusal = text(REFUSAL, reply);
    if (!refusal.isEmpty()) {
      return failure("the model refused: " + refusal, Outcome.Cause.FINAL, null);
    }
    Json content = CONTENT.find(reply);
    String finish = text(FINISH_REASON, reply);
    boolean cutOff = finish.equals("length") || finish.equals("content_filter");
    if (content == null || !content.isString() || (cutOff && content.isText(""))) {
      return failure(
          "the answer has no text at "
              + CONTENT
              + (finish.isEmpty() ? "" : "; its finish_reason is `" + finish + "`"),
          Outcome.Cause.FINAL,
          null);
    }
    return Outcome.success(Json.object().put("response", content).build());
  }

  private static String text(JsonPath path, Json reply) {
    Json found = path.find(reply);
    return found != null && found.isString() ? found.asString() : "";
  }

  private Json parse(byte[] body) {
    try {
      return Json.parse(body, limits.maxDepth());
    } catch (JsonException notJson) {
      return Json.NULL;
    }
  }

  private void lost(String reason) {
    outcome.tryComplete(failure(reason, Outcome.Cause.SENT, null));
  }

  private Outcome failure(String problem, Outcome.Cause cause, @Nullable Duration retryAfter) {
    // Servers quote a key that they reject.
    String safe = problem.replace(key, "[redacted]");
    String message = "openai: " + safe.substring(0, Math.min(safe.length(), MAX_QUOTED));
    return new Outcome.Failure(
        RpcError.of(ErrorCodes.TRANSPORT, "openai", message),
        cause,
        null,
        requireNonNullElse(retryAfter, Duration.ZERO));
  }
}
