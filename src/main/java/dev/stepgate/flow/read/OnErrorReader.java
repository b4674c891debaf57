package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.RetryDelays;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Compiles a step's {@code onError}, and writes its normal form. */
record OnErrorReader(ReadContext flow, ExpressionReader expressions) {
  private static final int DEFAULT_MAX_RETRIES = 3;
  private static final List<String> ACTIONS =
      List.of("fail", "useDefault", "retry", "skip", "fallback");
  private static final Map<String, String> OLDER_ACTIONS =
      Map.of("use_default", "useDefault", "continue", "useDefault", "terminate", "fail");
  private static final RetryDelays DEFAULT_DELAYS =
      new RetryDelays(RetryDelays.Growth.LINEAR, Duration.ofSeconds(1), Duration.ofSeconds(30));

  /**
   * Returns the current name of an action, given an old or current one. It must be {@code allowed}.
   */
  static String action(String written, List<String> allowed, JsonPath at) {
    return Section.oneOf("the action", OLDER_ACTIONS.getOrDefault(written, written), allowed, at);
  }

  /** The id of the fallback step at the end of a step's {@code onError} chain, or null. */
  static @Nullable String fallbackOf(Section step) {
    Json handler = step.optional(StepReader.spellings("onError"));
    while (handler != null && handler.get("then") != null) {
      handler = handler.get("then");
    }
    Json action = handler == null ? null : handler.get("action");
    return handler != null && action != null && action.isText("fallback")
        ? ExpressionForm.namedStep(handler)
        : null;
  }

  OnError read(@Nullable Section handler, String key) {
    if (handler == null) {
      return new OnError.Fail();
    }
    String action = action(handler.string("action"), ACTIONS, handler.at("action"));
    flow.normal().name(key).beginObject().put("action", action);
    OnError onError =
        switch (action) {
          case "useDefault" -> new OnError.UseDefault(defaultValue(handler));
          case "retry" -> retry(handler);
          case "fallback" -> fallback(handler);
          case "skip" -> new OnError.Skip();
          default -> new OnError.Fail();
        };
    flow.normal().endObject();
    handler.noteUnknownKeys(flow.notes());
    return onError;
  }

  private Expression defaultValue(Section handler) {
    if (flow.version07()) {
      Expression value = expressions.optional(handler, StepReader.spellings("defaultValue"));
      return value == null ? Expression.Constant.NULL : new Expression.NullIfSkipped(value);
    }
    Json value = handler.optional(StepReader.spellings("defaultValue"));
    flow.normal().put("defaultValue", value);
    return value == null ? Expression.Constant.NULL : new Expression.Constant(value);
  }

  private OnError fallback(Section handler) {
    String id = handler.string("step");
    flow.normal().put("step", id);
    expressions.refer(new Reference.ToFallback(id, handler.at("step")));
    return new OnError.Fallback(flow.require(id, handler.at("step")));
  }

  private OnError retry(Section handler) {
    OnError.Retry preset =
        preset(handler.choice("policy", "none", "standard", "aggressive", "patient"));
    int maxRetries = maxRetries(handler, preset.maxRetries());
    String backoff = handler.choice("backoff", "fixed", "linear", "exponential");
    Duration base = handler.duration("baseDelay");
    Duration max = handler.duration("maxDelay");
    handler.copy(flow.normal(), "policy", "backoff", "baseDelay", "maxDelay");
    RetryDelays delays = preset.delays();
    if (backoff != null || base != null || max != null) {
      RetryDelays given = requireNonNullElse(delays, DEFAULT_DELAYS);
      Duration first = requireNonNullElse(base, given.base());
      delays =
          new RetryDelays(
              backoff == null
                  ? given.growth()
                  : RetryDelays.Growth.valueOf(backoff.toUpperCase(Locale.ROOT)),
              first,
              max != null ? max : Collections.max(List.of(first, given.max())));
    }
    return new OnError.Retry(maxRetries, delays, read(handler.section("then"), "then"));
  }

  private static OnError.Retry preset(@Nullable String policy) {
    return switch (requireNonNullElse(policy, "")) {
      case "none" ->
          new OnError.Retry(
              0,
              new RetryDelays(RetryDelays.Growth.FIXED, Duration.ZERO, Duration.ZERO),
              new OnError.Fail());
      case "standard" -> doubling(2, 1000, 30);
      case "aggressive" -> doubling(4, 200, 30);
      case "patient" -> doubling(2, 5000, 90);
      default -> new OnError.Retry(DEFAULT_MAX_RETRIES, null, new OnError.Fail());
    };
  }

  private static OnError.Retry doubling(int retries, long baseMillis, long maxSeconds) {
    return new OnError.Retry(
        retries,
        new RetryDelays(
            RetryDelays.Growth.EXPONENTIAL,
            Duration.ofMillis(baseMillis),
            Duration.ofSeconds(maxSeconds)),
        new OnError.Fail());
  }

  private int maxRetries(Section handler, int ifAbsent) {
    Json written = handler.optional("maxRetries");
    if (written == null) {
      return ifAbsent;
    } else if (!written.toString().matches("\\d{1,10}")) {
      throw new FlowException(
          handler.at("maxRetries"),
          "`maxRetries` must be a whole number from 0, of up to 10 digits");
    }
    flow.normal().put("maxRetries", written);
    return (int) Math.min(Long.parseLong(written.toString()), Integer.MAX_VALUE);
  }
}
