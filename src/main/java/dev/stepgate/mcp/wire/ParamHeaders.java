package dev.stepgate.mcp.wire;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.math.BigDecimal;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The arguments that a tool's schema marks with {@code x-mcp-header}, to be repeated in headers.
 */
public record ParamHeaders(List<Param> params) {
  public static final ParamHeaders NONE = new ParamHeaders(List.of());

  private static final String MARK = "x-mcp-header";
  private static final Pattern TOKEN = Pattern.compile("[\\w!#$%&'*+.^`|~-]+");
  private static final Pattern DECIMAL = Pattern.compile("-?\\d{1,30}(\\.\\d{1,30})?");
  private static final Set<String> TYPES = Set.of("string", "integer", "boolean");
  private static final Set<String> NAMED_SCHEMAS =
      Set.of("properties", "patternProperties", "dependentSchemas", "$defs", "definitions");
  private static final Set<String> NESTED_SCHEMAS =
      Set.of(
          "items",
          "prefixItems",
          "contains",
          "unevaluatedItems",
          "additionalProperties",
          "propertyNames",
          "unevaluatedProperties",
          "not",
          "if",
          "then",
          "else",
          "contentSchema",
          "allOf",
          "anyOf",
          "oneOf");

  /** {@code path} leads from the arguments to the value. */
  public record Param(String header, List<String> path) {
    /** Null unless the value is a string, a number or a boolean. */
    private @Nullable Json valueIn(Json arguments) {
      Json value = Mcp.at(arguments, path.toArray(String[]::new));
      return value == null || value.isObject() || value.isArray() ? null : value;
    }
  }

  /** Throws a {@link JsonException} if the schema misuses the mark. */
  public static ParamHeaders of(@Nullable Json schema) {
    if (schema == null || !schema.mentions(MARK)) {
      return NONE;
    }
    Map<String, Param> found = new LinkedHashMap<>();
    collect(schema, List.of(), found);
    return new ParamHeaders(List.copyOf(found.values()));
  }

  /** {@code path} is null once the way has led through anything but {@code properties}. */
  private static void collect(Json schema, @Nullable List<String> path, Map<String, Param> found) {
    Mcp.members(schema)
        .forEach(
            (keyword, value) -> {
              if (keyword.equals(MARK)) {
                Param param = marked(schema, value, path);
                if (found.put(param.header().toLowerCase(Locale.ROOT), param) != null) {
                  throw new JsonException("two arguments have the same `" + MARK + "`");
                }
              } else if (NAMED_SCHEMAS.contains(keyword)) {
                boolean direct = keyword.equals("properties");
                Mcp.members(value)
                    .forEach(
                        (name, inner) ->
                            collect(
                                inner,
                                path != null && direct
                                    ? Stream.concat(path.stream(), Stream.of(name)).toList()
                                    : null,
                                found));
              } else if (NESTED_SCHEMAS.contains(keyword)) {
                (value.isArray() ? value.elements() : List.of(value))
                    .forEach(inner -> collect(inner, null, found));
              }
            });
  }

  private static Param marked(Json schema, Json name, @Nullable List<String> path) {
    if (path == null || path.isEmpty()) {
      throw new JsonException("`" + MARK + "` is not on a plain property");
    } else if (!name.isString() || !TOKEN.matcher(name.asString()).matches()) {
      throw new JsonException("`" + MARK + "` is not the name of a header");
    } else if (!TYPES.contains(requireNonNullElse(Mcp.text(schema, "type"), ""))) {
      throw new JsonException("`" + MARK + "` is on a value that is no string, integer or boolean");
    }
    return new Param("Mcp-Param-" + name.asString(), path);
  }

  public Map<String, String> headersFor(Json arguments) {
    Map<String, String> headers = new LinkedHashMap<>();
    for (Param param : params) {
      Json value = param.valueIn(arguments);
      if (value != null) {
        headers.put(
            param.header(),
            HeaderValues.encode(value.isString() ? value.asString() : value.toString()));
      }
    }
    return headers;
  }

  /** The first header that does not say what the arguments say, or null if all agree. */
  public @Nullable String disagreeing(Json arguments, Function<String, List<String>> headers) {
    for (Param param : params) {
      Json value = param.valueIn(arguments);
      List<String> sent = headers.apply(param.header());
      if (value == null
          ? !sent.isEmpty()
          : (sent.size() != 1 || !agrees(value, HeaderValues.decode(sent.get(0).strip())))) {
        return param.header();
      }
    }
    return null;
  }

  private static boolean agrees(Json value, @Nullable String header) {
    String text = value.isString() ? value.asString() : value.toString();
    return text.equals(header)
        || (header != null
            && !value.isString()
            && DECIMAL.matcher(text).matches()
            && DECIMAL.matcher(header).matches()
            && new BigDecimal(text).compareTo(new BigDecimal(header)) == 0);
  }
}
