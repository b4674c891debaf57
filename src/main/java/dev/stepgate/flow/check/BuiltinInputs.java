package dev.stepgate.flow.check;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.cel.Formula;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Checks the constant inputs of built-ins, so that a bad one is found before the step runs. */
public final class BuiltinInputs {
  /** The names that the {@code expr} of {@code aggregate} can read. */
  public static final Set<String> AGGREGATE_NAMES = Set.of("acc", "item", "index");

  private BuiltinInputs() {}

  static List<Diagnostic> check(Step step, JsonPath at) {
    String name = requireNonNullElse(step.component(), "").replaceFirst("^/builtins?/", "");
    Map<String, Consumer<String>> readers =
        switch (name) {
          case "aggregate" -> Map.of("expr", text -> Formula.compile(text, AGGREGATE_NAMES));
          case "sleep" -> Map.of("duration", Durations::parse);
          case "gate", "http" -> Map.of("timeout", Durations::parse);
          default -> Map.of();
        };
    List<Diagnostic> findings = new ArrayList<>();
    readers.forEach(
        (key, reader) -> {
          Json given = constantMember(step.input(), key);
          try {
            if (given != null && given.isString()) {
              reader.accept(given.asString());
            }
          } catch (JsonException e) {
            findings.add(
                new Diagnostic(
                    Diagnostic.Kind.INVALID_BUILTIN_INPUT,
                    e.getMessage(),
                    at.field("input").field(key),
                    null));
          }
        });
    return findings;
  }

  private static @Nullable Json constantMember(Expression input, String key) {
    if (input instanceof Expression.SkipIf guard) {
      return constantMember(guard.input(), key);
    } else if (input instanceof Expression.After ordered) {
      return constantMember(ordered.then(), key);
    } else if (input instanceof Expression.ObjectOf object && object.names().contains(key)) {
      return object.values().get(object.names().indexOf(key)) instanceof Expression.Constant member
          ? member.value()
          : null;
    }
    return input instanceof Expression.Constant whole ? whole.value().get(key) : null;
  }
}
