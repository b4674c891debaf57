package dev.stepgate.flow.schema;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Converts a JSON Schema to a {@link Type}. A keyword that it does not know restricts nothing. */
public final class SchemaTypes {
  private final JsonNode root;
  private final Set<String> following = new HashSet<>();

  /**
   * Nested references can make a small schema expand enormously, so only this many are followed.
   */
  private int referencesLeft = 200;

  private SchemaTypes(JsonNode root) {
    this.root = root;
  }

  public static Type read(@Nullable Json schema, @Nullable Json definitions) {
    if (schema == null) {
      return Type.ANY;
    }
    JsonNode root = SchemaCheck.withDefinitions(schema, definitions).tree();
    return new SchemaTypes(root).read(root);
  }

  private Type read(JsonNode schema) {
    if (schema.has("type") || schema.has("properties")) {
      return direct(schema);
    } else if (schema.has("$ref")) {
      return follow(schema.path("$ref").asText());
    } else if (schema.path("enum").isArray()) {
      return either(schema.path("enum"), value -> Type.of(Json.of(value)));
    } else if (schema.has("allOf")) {
      return read(schema.path("allOf").path(0));
    }
    return either(schema.has("anyOf") ? schema.path("anyOf") : schema.path("oneOf"), this::read);
  }

  private static Type either(JsonNode choices, Function<JsonNode, Type> reader) {
    return choices.valueStream().map(reader).reduce(Type::or).orElse(Type.ANY);
  }

  private Type follow(String reference) {
    if (!reference.startsWith("#/") || --referencesLeft < 0 || !following.add(reference)) {
      return Type.ANY;
    }
    Type type = read(root.at(reference.substring(1)));
    following.remove(reference);
    return type;
  }

  private Type direct(JsonNode schema) {
    JsonNode type = schema.path("type");
    Map<String, Type> properties = new LinkedHashMap<>();
    schema.path("properties").forEachEntry((name, member) -> properties.put(name, read(member)));
    boolean closed =
        !schema.path("additionalProperties").asBoolean(true) && !schema.has("patternProperties");
    boolean uniform = schema.path("items").isObject() && !schema.has("prefixItems");
    return new Type(
        type.isTextual() ? Set.of(type.asText()) : texts(type),
        properties,
        texts(schema.path("required")),
        closed,
        uniform ? read(schema.path("items")) : null,
        texts(schema.path("enum")).stream()
            .map(Json::of)
            .collect(Collectors.toCollection(LinkedHashSet::new)));
  }

  private static Set<String> texts(JsonNode list) {
    return list.valueStream()
        .filter(JsonNode::isTextual)
        .map(JsonNode::asText)
        .collect(Collectors.toCollection(LinkedHashSet::new));
  }
}
