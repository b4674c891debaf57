package dev.stepgate.flow;

import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** The variables that a flow declares, with their defaults. */
public final class Variables {
  private final Map<String, Json> declared;
  private final Map<String, Json> defaults;
  private final Set<String> secretNames;
  private final List<String> needed;
  private final SchemaCheck check;

  Variables(@Nullable Json schema, @Nullable Json definitions) {
    Json properties = schema == null ? null : schema.get("properties");
    Set<String> required = strings(schema == null ? null : schema.get("required"));
    Map<String, Json> values = new LinkedHashMap<>();
    Set<String> secrets = new HashSet<>();
    declared = membersOf(properties);
    declared.forEach(
        (name, declaration) -> {
          Json given = declaration.get("default");
          Json value = given != null || required.contains(name) ? given : emptyValue(declaration);
          if (value != null) {
            values.put(name, value);
          }
          if (Json.TRUE.equals(declaration.get("is_secret"))) {
            secrets.add(name);
          }
        });
    defaults = Collections.unmodifiableMap(values);
    secretNames = Set.copyOf(secrets);
    needed = required.stream().filter(name -> !values.containsKey(name)).sorted().toList();
    check = new SchemaCheck("variables", schema, definitions);
  }

  /** The values that a run's expressions see: the given object, filled up with the defaults. */
  public Map<String, Json> resolve(@Nullable Json given) {
    Map<String, Json> values = membersOf(given);
    if (values.isEmpty()) {
      return defaults;
    }
    defaults.forEach(values::putIfAbsent);
    return values;
  }

  /**
   * The variables that this flow passes to a named flow. A variable that has neither a value nor a
   * declared default here is left out if the callee declares a default, so that default applies.
   */
  public @Nullable Json passedTo(Variables callee, @Nullable Json given) {
    Map<String, Json> values = membersOf(given);
    defaults.forEach(
        (name, value) -> {
          if (declaresDefault(name) || !callee.declaresDefault(name)) {
            values.putIfAbsent(name, value);
          }
        });
    return values.isEmpty() ? null : Json.object(values);
  }

  /** The required variables that have no default and are not given. */
  public List<String> missingFrom(@Nullable Json given) {
    return needed.stream().filter(name -> given == null || given.get(name) == null).toList();
  }

  public boolean declaresDefault(String name) {
    return declared.getOrDefault(name, Json.EMPTY_OBJECT).get("default") != null;
  }

  /**
   * The environment variable that supplies a flow variable, unless {@code env_var} names another.
   */
  public static String environmentName(String name) {
    return "STEPFLOW_VAR_" + name.toUpperCase(Locale.ROOT);
  }

  /** The variables marked {@code is_secret}. */
  public Set<String> secretNames() {
    return secretNames;
  }

  /**
   * For a local run: fills in each declared variable that {@code given} lacks from the user's
   * environment.
   */
  public Json fromEnvironment(@Nullable Json given, Map<String, String> environment) {
    return filled(
        given,
        (name, declaration) -> {
          Json source = declaration.get("env_var");
          String text =
              environment.get(
                  source != null && source.isString() ? source.asString() : environmentName(name));
          return text == null ? null : jsonOrString(text);
        });
  }

  /**
   * The variables of a triggered run. {@code env_var} is ignored, because it would let a flow's
   * author read any of the server's environment variables.
   */
  public Json fromServerEnvironment(Map<String, String> environment) {
    return filled(
        null,
        (name, declaration) -> {
          String text = environment.get(environmentName(name));
          boolean isText = Json.of("string").equals(declaration.get("type"));
          return text == null ? null : isText ? Json.of(text) : jsonOrString(text);
        });
  }

  /** The given object, with what {@code source} has for each declared variable that it lacks. */
  private Json filled(@Nullable Json given, BiFunction<String, Json, @Nullable Json> source) {
    Map<String, Json> values = membersOf(given);
    declared.forEach(
        (name, declaration) ->
            values.computeIfAbsent(name, absent -> source.apply(name, declaration)));
    return Json.object(values);
  }

  /** The ways in which a run's variables violate their schema. No warning quotes a value. */
  public List<String> warnings(@Nullable Json given) {
    if (!check.hasSchema()) {
      return List.of();
    }
    // Check only given values and declared defaults, not the empty values that replace missing
    // ones.
    return check.warnings(filled(given, (name, declaration) -> declaration.get("default")));
  }

  public Map<String, Json> declared() {
    return declared;
  }

  private static Map<String, Json> membersOf(@Nullable Json object) {
    return object != null && object.isObject() ? object.members() : new LinkedHashMap<>();
  }

  private static Set<String> strings(@Nullable Json list) {
    return list == null || !list.isArray()
        ? Set.of()
        : list.elements().stream()
            .filter(Json::isString)
            .map(Json::asString)
            .collect(Collectors.toSet());
  }

  private static @Nullable Json emptyValue(Json declaration) {
    Json type = declaration.get("type");
    if (type == null || !type.isString()) {
      return strings(type).contains("null") ? Json.NULL : null;
    }
    return switch (type.asString()) {
      case "string" -> Json.of("");
      case "integer", "number" -> Json.of(0);
      case "boolean" -> Json.FALSE;
      default -> null;
    };
  }

  private static Json jsonOrString(String text) {
    try {
      return Json.parse(text);
    } catch (JsonException notJson) {
      return Json.of(text);
    }
  }
}
