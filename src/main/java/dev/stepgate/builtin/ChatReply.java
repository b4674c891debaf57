package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.outbound.OutboundResponse;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Turns the answer to a request for a chat completion into the outcome of the call. */
final class ChatReply {
  private static final int MAX_QUOTED = 500;
  private static final JsonPath CONTENT = JsonPath.parse("choices[0].message.content");
  private static final JsonPath ERROR_MESSAGE = JsonPath.parse("error.message");
  private static final JsonPath ERROR_CODE = JsonPath.parse("error.code");
  private static final JsonPath ERROR_TYPE = JsonPath.parse("error.type");
  private static final JsonPath REFUSAL = JsonPath.parse("choices[0].message.refusal");
  private static final JsonPath FINISH_REASON = JsonPath.parse("choices[0].finish_reason");

  /**
   * Caps {@code Retry-After}. No timeout covers the pause between attempts, so a server could
   * otherwise stall a run for days.
   */
  private static final Duration MAX_PAUSE = Duration.ofSeconds(60);

  private final String key;
  private final String model;
  private final Limits limits;

  ChatReply(String key, String model, Limits limits) {
    this.key = key;
    this.model = model;
    this.limits = limits;
  }

  /** No whole answer came, which is worth another attempt. */
  Outcome missing(Throwable why) {
    return failure(RpcError.describe(why), Outcome.Cause.SENT, null);
  }

  Outcome interpret(OutboundResponse response) {
    int status = response.status();
    Json reply = parse(response.body());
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
    boolean isTemporary =
        status == 408 || status == 409 || (status == 429 && !outOfCredit) || status >= 500;
    Duration pause = response.retryAfter();
    return failure(
        problem,
        isTemporary ? Outcome.Cause.SENT : Outcome.Cause.FINAL,
        pause != null && pause.compareTo(MAX_PAUSE) > 0 ? MAX_PAUSE : pause);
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

  private Outcome failure(String problem, Outcome.Cause cause, @Nullable Duration retryAfter) {
    // Some servers repeat a rejected key in their error message.
    String safe = problem.replace(key, "[redacted]");
    String message = "openai: " + safe.substring(0, Math.min(safe.length(), MAX_QUOTED));
    return new Outcome.Failure(
        RpcError.of(ErrorCodes.TRANSPORT, "openai", message),
        cause,
        null,
        requireNonNullElse(retryAfter, Duration.ZERO));
  }
}
