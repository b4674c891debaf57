package dev.stepgate.flow;

import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.FlowResult;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * The short texts that a run is found by, such as {@code customer=acme}. They are never encrypted.
 */
public record Labels(Map<String, String> values) {
  public static final Labels NONE = new Labels(Map.of());
  public static final int MAX_COUNT = 16;
  private static final int MAX_KEY_LENGTH = 64;
  private static final int MAX_VALUE_LENGTH = 200;

  /** Reads an object of strings. Throws a {@link JsonException} that names the label at fault. */
  public static Labels read(@Nullable Json object) {
    if (object == null) {
      return NONE;
    }
    Map<String, String> values = new TreeMap<>();
    object
        .members()
        .forEach(
            (key, value) -> {
              requireKey(key);
              if (!value.isString()) {
                throw new JsonException(
                    "the label `" + key + "` must be a string, not " + value.kind().phrase());
              } else if (!fitted(value.asString()).equals(value.asString())) {
                throw new JsonException(
                    "the label `"
                        + key
                        + "` can have at most "
                        + MAX_VALUE_LENGTH
                        + " characters, and no control characters");
              }
              values.put(key, value.asString());
            });
    return of(values);
  }

  /** Throws {@link JsonException} if there are too many. */
  private static Labels of(Map<String, String> values) {
    if (values.size() > MAX_COUNT) {
      throw new JsonException(
          "a run can have at most " + MAX_COUNT + " labels, not " + values.size());
    }
    return values.isEmpty() ? NONE : new Labels(Collections.unmodifiableMap(values));
  }

  /** Throws {@link JsonException} unless the text can be a label's key. */
  public static void requireKey(String key) {
    if (key.isEmpty()
        || key.length() > MAX_KEY_LENGTH
        || key.contains("=")
        || key.chars().anyMatch(Character::isISOControl)) {
      throw new JsonException(
          "a label's key must have 1 to "
              + MAX_KEY_LENGTH
              + " characters, and no `=` or control character: "
              + Json.of(fitted(key)));
    }
  }

  /**
   * Evaluates the labels of a flow or a trigger. One that fails or is null is left out, and a long
   * one is cut short, because a label must not keep a run from starting.
   */
  public static Labels computed(
      Map<String, Expression> expressions, Scope scope, UnaryOperator<String> redact) {
    Map<String, String> values = new TreeMap<>();
    expressions.forEach(
        (key, expression) -> {
          if (expression.evaluate(scope) instanceof Evaluation.Ready ready
              && ready.result() instanceof FlowResult.Success success
              && !success.value().isNull()) {
            values.put(key, fitted(redact.apply(Evaluator.text(success.value()))));
          }
        });
    return of(values);
  }

  private static String fitted(String text) {
    StringBuilder fit = new StringBuilder();
    text.codePoints()
        .limit(MAX_VALUE_LENGTH)
        .forEach(c -> fit.appendCodePoint(Character.isISOControl(c) ? ' ' : c));
    return fit.toString();
  }

  /** These labels, and as many of {@code defaults} as there is room for. */
  public Labels orElse(Labels defaults) {
    Map<String, String> all = new TreeMap<>(values);
    defaults.values.forEach(
        (key, value) -> {
          if (all.size() < MAX_COUNT) {
            all.putIfAbsent(key, value);
          }
        });
    return of(all);
  }

  public boolean isEmpty() {
    return values.isEmpty();
  }

  /** Each label as {@code KEY=VALUE}. */
  public List<String> pairs() {
    List<String> pairs = new ArrayList<>(values.size());
    values.forEach((key, value) -> pairs.add(key + "=" + value));
    return pairs;
  }

  /** About how many bytes they take. */
  public int weight() {
    int bytes = 0;
    for (Map.Entry<String, String> label : values.entrySet()) {
      bytes += 64 + 2 * (label.getKey().length() + label.getValue().length());
    }
    return bytes;
  }

  /** Null if there are none. */
  public @Nullable Json toJson() {
    if (isEmpty()) {
      return null;
    }
    JsonWriter out = Json.object();
    values.forEach(out::put);
    return out.build();
  }
}
