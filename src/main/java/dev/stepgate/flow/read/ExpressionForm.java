package dev.stepgate.flow.read;

import dev.stepgate.json.Json;
import dev.stepgate.json.Spelling;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The keys that make an object an expression rather than data. If an object has several, the one
 * that is declared first here applies.
 */
enum ExpressionForm {
  LITERAL("$literal"),
  IF("$if", "then", "else"),
  COALESCE("$coalesce"),
  STEP("$step", "path"),
  INPUT("$input"),
  VARIABLE("$variable", "default", "transform"),
  /** Stepflow 0.7's reference. */
  FROM("$from", "path", "onSkip", "on_skip", "$on_skip", "$default"),
  EXPR("$expr"),
  TEMPLATE("$template"),
  SWITCH("$switch", "cases", "default"),
  ITEM("$item");

  private static final List<ExpressionForm> ALL = List.of(values());
  private static final List<String> KEYS = ALL.stream().map(ExpressionForm::key).toList();

  private final String key;

  @SuppressWarnings("ImmutableEnumChecker") // List.of is immutable
  private final List<String> companions;

  ExpressionForm(String key, String... companions) {
    this.key = key;
    this.companions = List.of(companions);
  }

  /** The form of an object, or null if it is evaluated member by member. */
  static @Nullable ExpressionForm of(Map<String, Json> members) {
    for (ExpressionForm form : ALL) {
      if (form.hasShape(members) && (form.isStepflows() || form.foreignKey(members).isEmpty())) {
        return form;
      }
    }
    return null;
  }

  /** A hint for a key that looks like a misspelled expression key, or the empty string. */
  static String hintFor(String key, Map<String, Json> members) {
    // JSON Schema's $id is one letter from $if, and common in data.
    if (!key.startsWith("$") || key.equals("$id")) {
      return "";
    } else if (key.equals(FROM.key)) {
      return "; a reference names `step: ID` or `workflow: input`";
    } else if (key.equals(SWITCH.key) && members.size() > 1 && !members.containsKey("cases")) {
      return "; a `$switch` needs `cases`";
    }
    for (ExpressionForm form : ALL) {
      if (form.key.equals(key) && form.hasShape(members)) {
        return ", because `" + form.foreignKey(members).orElseThrow() + "` stands beside it";
      }
    }
    return KEYS.contains(key) ? "" : Spelling.hint(key, KEYS);
  }

  /** The step that the value of a {@code $from} names, if it names one. */
  static @Nullable String namedStep(Json from) {
    Json step = from.get("step");
    return step != null && step.isString() ? step.asString() : null;
  }

  // The forms that Stepflow lacks count only when they have the expected shape, and no foreign key
  // beside them. Stepflow treats them as data, and MongoDB queries also use `$expr` and `$switch`.
  private boolean isStepflows() {
    return switch (this) {
      case EXPR, TEMPLATE, SWITCH, ITEM -> false;
      default -> true;
    };
  }

  private boolean hasShape(Map<String, Json> members) {
    Json value = members.get(key);
    return value != null
        && switch (this) {
          case FROM -> namesInput(value) || namedStep(value) != null;
          case EXPR, TEMPLATE, ITEM -> value.isString();
          case SWITCH -> members.containsKey("cases");
          default -> true;
        };
  }

  private static boolean namesInput(Json from) {
    Json workflow = from.get("workflow");
    return workflow != null && workflow.isText("input");
  }

  String key() {
    return key;
  }

  private Optional<String> foreignKey(Map<String, Json> members) {
    return members.keySet().stream().filter(member -> !owns(member)).findFirst();
  }

  boolean owns(String member) {
    return key.equals(member) || companions.contains(member);
  }
}
