package dev.stepgate.flow;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * One finding about a flow.
 *
 * @param path where the finding is, using the key names as the flow's author wrote them
 */
public record Diagnostic(Kind kind, String message, JsonPath path, @Nullable Json data) {
  /** Only a fatal finding keeps a flow from being stored and run. */
  public enum Level {
    FATAL,
    ERROR,
    WARNING
  }

  /** The kinds of finding. The thousands of a code give its level. */
  public enum Kind {
    UNREACHABLE_STEP(1000, "unreachableStep"),
    MISSING_FLOW_NAME(1001, "missingFlowName"),
    MISSING_FLOW_DESCRIPTION(1002, "missingFlowDescription"),
    UNVALIDATED_FIELD_ACCESS(1003, "unvalidatedFieldAccess"),
    MISSING_VARIABLE_SCHEMA(1004, "missingVariableSchema"),
    UNKNOWN_KEY(1005, "unknownKey"),
    UNTYPED_OUTPUT(1700, "untypedOutput"),
    UNDECLARED_FIELD(1701, "undeclaredField"),
    VARIABLE_NOT_PASSED(1702, "variableNotPassed"),
    SWALLOWED_FAILURE(1703, "swallowedFailure"),
    INVALID_SUBFLOW_LITERAL(2003, "invalidSubflowLiteral"),
    UNDEFINED_VARIABLE(2004, "undefinedVariable"),
    UNDEFINED_REQUIRED_VARIABLE(2005, "undefinedRequiredVariable"),
    INVALID_COMPONENT(2500, "invalidComponent"),
    OUTPUT_SCHEMA_REQUIRED(2700, "outputSchemaRequired"),
    TYPE_MISMATCH(2701, "typeMismatch"),
    IMPOSSIBLE_PATH(2702, "impossiblePath"),
    INVALID_BUILTIN_INPUT(2703, "invalidBuiltinInput"),
    UNKNOWN_COMPONENT(2704, "unknownComponent"),
    DUPLICATE_STEP_ID(3000, "duplicateStepId"),
    EMPTY_STEP_ID(3001, "emptyStepId"),
    SELF_REFERENCE(3002, "selfReference"),
    UNDEFINED_STEP_REFERENCE(3003, "undefinedStepReference"),
    CYCLE(3700, "cycle"),
    SHARED_FALLBACK(3701, "sharedFallback");

    private final int code;
    private final String wireName;

    Kind(int code, String wireName) {
      this.code = code;
      this.wireName = wireName;
    }
  }

  public static Diagnostic unknownKey(String key, JsonPath owner, String consequence) {
    return new Diagnostic(
        Kind.UNKNOWN_KEY,
        "The key `" + key + "` " + consequence,
        owner.field(key),
        Json.object().put("key", key).build());
  }

  public int code() {
    return kind.code;
  }

  public Level level() {
    return code() >= 3000 ? Level.FATAL : code() >= 2000 ? Level.ERROR : Level.WARNING;
  }

  /** Whether the finding only says that something was not checked. Most displays omit these. */
  public boolean isExperimental() {
    return kind == Kind.UNVALIDATED_FIELD_ACCESS;
  }

  /** The same finding, for a flow that is written at {@code place} inside another. */
  public Diagnostic inside(JsonPath place) {
    return new Diagnostic(kind, message, place.then(path), data);
  }

  Json toJson() {
    return Json.object()
        .put("kind", kind.wireName)
        .put("code", code())
        .put("level", level().name().toLowerCase(Locale.ROOT))
        .put("formatted", message)
        .put("data", data)
        .put("path", path.toString())
        .put("experimental", isExperimental() ? Json.TRUE : null)
        .build();
  }
}
