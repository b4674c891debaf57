package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Outcome;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.outbound.OutboundResponse;
import java.time.Duration;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Turns the answer to a request for a chat completion into the outcome of the call. */
final class ChatReply {
  private static final int MAX_QUOTED = 500;
  private static final JsonPath CONTENT = JsonPath.parse("choices[0].message.content");
  private static final JsonPath MESSAGE = JsonPath.parse("choices[0].message");
  private static final JsonPath CHOICE_ERROR = JsonPath.parse("choices[0].error");
  private static final JsonPath REFUSAL = JsonPath.parse("choices[0].message.refusal");
  private static final JsonPath FINISH_REASON = JsonPath.parse("choices[0].finish_reason");

  /**
   * Caps {@code Retry-After}. No timeout covers the pause between attempts, so a server could
   * otherwise stall a run for days.
   */
  private static final Duration MAX_PAUSE = Duration.ofSeconds(60);

  private final String key;
  private final ChatRequest request;
  private final String baseVariable;
  private final Limits limits;

  ChatReply(String key, ChatRequest request, String baseVariable, Limits limits) {
    this.key = key;
    this.request = request;
    this.baseVariable = baseVariable;
    this.limits = limits;
  }

  /** No whole answer came, which is worth another attempt. */
  Outcome missing(Throwable why) {
    return failure(RpcError.describe(why), Outcome.Cause.SENT, null);
  }

  Outcome interpret(OutboundResponse response) {
    Json reply = parse(response);
    if (response.status() / 100 != 2) {
      return refused(response, response.status(), errorIn(reply));
    }
    // A router that has already answered 200 reports the model's failure in the body.
    Json error = CHOICE_ERROR.find(reply);
    if (error == null || error.isNull()) {
      error = MESSAGE.find(reply) == null ? errorIn(reply) : Json.NULL;
    }
    if (reason(error).isEmpty()) {
      return completion(reply);
    }
    String code = Evaluator.text(member(error, "code"));
    return refused(
        response, code.matches("[45]\\d\\d") ? Integer.parseInt(code) : response.status(), error);
  }

  private Outcome refused(OutboundResponse response, int status, Json error) {
    String problem = "HTTP " + status + (reason(error).isEmpty() ? "" : ": " + reason(error));
    if (status == 404) {
      problem += " (check `model`, which is `" + request.model() + "`, and " + baseVariable + ")";
    }
    boolean outOfCredit =
        Stream.of("code", "type")
            .anyMatch(name -> member(error, name).isText("insufficient_quota"));
    boolean isTemporary =
        switch (String.valueOf(response.headers().get("x-should-retry"))) {
          case "true" -> true;
          case "false" -> false;
          default ->
              status == 408 || status == 409 || (status == 429 && !outOfCredit) || status >= 500;
        };
    String millis = String.valueOf(response.headers().get("retry-after-ms"));
    Duration pause =
        millis.matches("\\d{1,9}(\\.\\d+)?")
            ? Duration.ofMillis(Math.round(Double.parseDouble(millis)))
            : response.retryAfter();
    return failure(
        problem,
        isTemporary ? Outcome.Cause.SENT : Outcome.Cause.FINAL,
        pause != null && pause.compareTo(MAX_PAUSE) > 0 ? MAX_PAUSE : pause);
  }

  /** Compatible servers send OpenAI's {@code {error}}, a list of those, or the error by itself. */
  private static Json errorIn(Json reply) {
    Json first = requireNonNullElse(reply.get(0), reply);
    return member(first, "error").isNull() || member(first, "message").isString()
        ? first
        : member(first, "error");
  }

  private static String reason(Json error) {
    return error.isString()
        ? error.asString().strip()
        : Stream.of("message", "detail", "code")
            .map(name -> member(error, name))
            .filter(value -> !value.isNull())
            .map(Evaluator::text)
            .findFirst()
            .orElse("");
  }

  private Outcome completion(Json reply) {
    Json content = requireNonNullElse(CONTENT.find(reply), Json.NULL);
    String refusal = text(REFUSAL, reply) + joined(content, "refusal");
    if (!refusal.isEmpty()) {
      return failure("the model refused: " + refusal, Outcome.Cause.FINAL, null);
    }
    Json choices =
        request.wantsChoices() && MESSAGE.find(reply) != null ? reply.get("choices") : null;
    Json response = content.isString() ? content : Json.of(joined(content, "text"));
    String finish = text(FINISH_REASON, reply);
    boolean cutOff = finish.equals("length") || finish.equals("content_filter");
    if (response.isText("") && (cutOff || (!content.isString() && choices == null))) {
      return failure(
          "the answer has no text at "
              + CONTENT
              + (finish.isEmpty() ? "" : "; its finish_reason is `" + finish + "`"),
          Outcome.Cause.FINAL,
          null);
    }
    return Outcome.success(Json.object().put("response", response).put("choices", choices).build());
  }

  /**
   * Joins the parts of one type, where the content is a list. A model's thinking is another type.
   */
  private static String joined(Json content, String type) {
    return (content.isArray() ? content.elements() : List.<Json>of())
        .stream()
            .filter(part -> member(part, "type").isText(type) && member(part, type).isString())
            .map(part -> member(part, type).asString())
            .collect(Collectors.joining());
  }

  private static Json member(Json object, String name) {
    return requireNonNullElse(object.get(name), Json.NULL);
  }

  private static String text(JsonPath path, Json reply) {
    Json found = path.find(reply);
    return found != null && found.isString() ? found.asString() : "";
  }

  /** What is not JSON, such as a proxy's error page, becomes a string. */
  private Json parse(OutboundResponse response) {
    try {
      return response.payload().json(limits.maxDepth());
    } catch (JsonException notJson) {
      return response.payload().textOrBase64();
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
