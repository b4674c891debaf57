package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Gate;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.wire.Mcp;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Turns gates and missing arguments into elicitation forms, and reads what comes back. */
final class Forms {
  static final String METHOD = "elicitation/create";

  private static final Set<String> SIMPLE_TYPES = Set.of("string", "number", "integer", "boolean");
  private static final Json STRING = Json.parse("{\"type\":\"string\"}");
  private static final Json JSON_TEXT =
      Json.parse("{\"type\":\"string\",\"description\":\"A JSON value\"}");

  private Forms() {}

  /** The params of the request that asks for a gate's answer. */
  static Json of(Gate gate) {
    Json schema = gate.schema();
    return isFlat(gate)
        ? form(gate.prompt(), Mcp.members(Mcp.at(schema, "properties")), Mcp.at(schema, "required"))
        : form(gate.prompt(), Map.of("value", field(gate)), Json.array(List.of(Json.of("value"))));
  }

  /** The form for the required arguments of simple type that are absent, or null if none is. */
  static @Nullable Json forMissing(Tool tool, Json arguments) {
    Json schema = Mcp.at(tool.definition(), "inputSchema");
    Map<String, Json> fields = Mcp.members(Mcp.at(schema, "properties"));
    fields
        .entrySet()
        .removeIf(
            field ->
                !Mcp.lists(Mcp.at(schema, "required"), field.getKey())
                    || arguments.get(field.getKey()) != null
                    || !isSimple(field.getValue()));
    return fields.isEmpty()
        ? null
        : form(
            tool.name() + " needs " + String.join(", ", fields.keySet()),
            fields,
            Json.array(fields.keySet().stream().map(Json::of).toList()));
  }

  private static Json form(String message, Map<String, Json> fields, @Nullable Json required) {
    return Json.object()
        .put("message", message)
        .put(
            "requestedSchema",
            Json.object()
                .put("type", "object")
                .put("properties", Json.object(fields))
                .put("required", required)
                .build())
        .build();
  }

  /** An entry of {@code inputRequests}. */
  static Json question(Json form) {
    return Json.object().put("method", METHOD).put("params", form).build();
  }

  private static boolean isFlat(Gate gate) {
    Map<String, Json> fields = Mcp.members(Mcp.at(gate.schema(), "properties"));
    return gate.choices().isEmpty()
        && "object".equals(Mcp.text(gate.schema(), "type"))
        && !fields.isEmpty()
        && fields.values().stream().allMatch(Forms::isSimple);
  }

  private static boolean isSimple(@Nullable Json schema) {
    String type = requireNonNullElse(Mcp.text(schema, "type"), "");
    return SIMPLE_TYPES.contains(type)
        || (type.equals("array")
            && "string".equals(Mcp.text(schema, "items", "type"))
            && Mcp.at(schema, "items", "enum") != null);
  }

  private static Json field(Gate gate) {
    Json schema = gate.schema();
    if (!gate.choices().isEmpty() && gate.choices().stream().allMatch(Json::isString)) {
      return Json.object().put("type", "string").put("enum", Json.array(gate.choices())).build();
    } else if (schema != null && isSimple(schema)) {
      return schema;
    }
    return schema == null && gate.choices().isEmpty() ? STRING : JSON_TEXT;
  }

  /** Whether the person has declined or cancelled. */
  static boolean isRefusal(@Nullable Json response) {
    String action = Mcp.text(response, "action");
    return "decline".equals(action) || "cancel".equals(action);
  }

  /**
   * What the person has filled in. It throws a {@link JsonException} unless the form was accepted.
   */
  static Json content(Json response) {
    Fields fields = Fields.of(response, "an answer");
    if (!fields.string("action").equals("accept")) {
      throw new JsonException("`action` must be accept, decline or cancel");
    }
    return requireNonNullElse(fields.optionalObject("content"), Json.EMPTY_OBJECT);
  }

  /** The gate's answer in a response. It throws a {@link JsonException} if there is none. */
  static Json answer(Gate gate, Json response) {
    if (isFlat(gate)) {
      return content(response);
    }
    Fields content = Fields.of(content(response), "content");
    return field(gate).equals(JSON_TEXT)
        ? Json.parse(content.string("value"))
        : content.required("value");
  }
}
