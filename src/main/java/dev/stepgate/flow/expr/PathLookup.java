package dev.stepgate.flow.expr;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import org.jspecify.annotations.Nullable;

/**
 * Looks up a flow's path in a value. Stepflow treats {@code a.b} and {@code $['a.b']} sometimes as
 * one field and sometimes as two. So if the path as written finds nothing, the other reading is
 * tried.
 */
public final class PathLookup {
  private PathLookup() {}

  static @Nullable Json in(Json root, JsonPath path) {
    Json value = path.find(root);
    JsonPath other = value == null ? otherReading(path) : null;
    return other == null ? value : other.find(root);
  }

  static @Nullable Json variable(JsonPath path, Scope scope) {
    Json value = variableAsWritten(path, scope);
    JsonPath other = value == null ? otherReading(path) : null;
    return other == null ? value : variableAsWritten(other, scope);
  }

  public static @Nullable String variableName(JsonPath path) {
    return !path.parts().isEmpty() && path.parts().get(0) instanceof JsonPath.Field field
        ? field.name()
        : null;
  }

  public static JsonPath belowFirst(JsonPath path) {
    return new JsonPath(path.parts().subList(1, path.parts().size()));
  }

  private static @Nullable Json variableAsWritten(JsonPath path, Scope scope) {
    String name = variableName(path);
    Json whole = name == null ? null : scope.variable(name);
    return whole == null ? null : belowFirst(path).find(whole);
  }

  public static @Nullable JsonPath otherReading(JsonPath path) {
    StringBuilder unquoted = new StringBuilder("$");
    for (JsonPath.Part part : path.parts()) {
      unquoted.append(
          part instanceof JsonPath.Field field
              ? "." + field.name()
              : "[" + ((JsonPath.Index) part).index() + "]");
    }
    String text = unquoted.toString();
    if (text.equals(path.toString())) {
      boolean several = path.parts().size() > 1 && text.startsWith("$.");
      return several ? JsonPath.ROOT.field(text.substring(2)) : null;
    } else if (path.parts().contains(new JsonPath.Field(""))) {
      return null;
    }
    try {
      return JsonPath.parse(text);
    } catch (JsonException notAPath) {
      return null;
    }
  }
}
