package dev.stepgate.table;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.Json;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What the JSON Schema of a row says about its columns. */
public final class RowSchema {
  /** Every cell stays text. */
  public static final RowSchema NONE = new RowSchema();

  /** References can form a cycle, so only this many subschemas are followed from each schema. */
  private static final int MAX_SUBSCHEMAS = 64;

  /**
   * @param types JSON Schema's type names; empty if the schema names none
   * @param format such as {@code date}, or empty
   */
  record Column(String name, Set<String> types, String format, boolean isRequired) {}

  private final Map<String, Column> columns = new LinkedHashMap<>();
  private final Set<String> required = new LinkedHashSet<>();

  private RowSchema() {}

  /** {@code definitions} are the flow's {@code $defs}. */
  public static RowSchema of(@Nullable Json schema, @Nullable Json definitions) {
    if (schema == null) {
      return NONE;
    }
    RowSchema read = new RowSchema();
    JsonNode root = SchemaCheck.withDefinitions(schema, definitions).tree();
    for (JsonNode part : withSubschemas(root, root, List.of("allOf"))) {
      part.path("required").forEach(name -> read.required.add(name.asText()));
    }
    Map<String, List<JsonNode>> properties = new LinkedHashMap<>();
    List<String> combiners = List.of("allOf", "anyOf", "oneOf");
    for (JsonNode part : withSubschemas(root, root, combiners)) {
      part.path("properties")
          .forEachEntry(
              (name, property) ->
                  properties
                      .computeIfAbsent(name, key -> new ArrayList<>())
                      .addAll(withSubschemas(property, root, combiners)));
    }
    read.required.forEach(name -> properties.putIfAbsent(name, List.of()));
    properties.forEach((name, parts) -> read.columns.put(name, read.column(name, parts)));
    return read;
  }

  private Column column(String name, List<JsonNode> parts) {
    Set<String> types = new LinkedHashSet<>();
    String format = "";
    for (JsonNode part : parts) {
      JsonNode type = part.path("type");
      (type.isTextual() ? Stream.of(type) : type.valueStream())
          .forEach(each -> types.add(each.asText()));
      if (type.isMissingNode()) {
        part.path("enum")
            .forEach(
                value ->
                    types.add(
                        value.isNumber()
                            ? "number"
                            : value.isBoolean() ? "boolean" : value.isNull() ? "null" : "string"));
      }
      format = part.path("format").asText(format);
    }
    return new Column(name, types, format, required.contains(name));
  }

  private static List<JsonNode> withSubschemas(
      JsonNode schema, JsonNode root, List<String> combiners) {
    List<JsonNode> found = new ArrayList<>(List.of(schema));
    for (int next = 0; next < found.size() && found.size() < MAX_SUBSCHEMAS; next++) {
      JsonNode part = found.get(next);
      if (part.path("$ref").asText().startsWith("#/")) {
        found.add(root.at(part.path("$ref").asText().substring(1)));
      }
      combiners.forEach(combiner -> part.path(combiner).forEach(found::add));
    }
    return found;
  }

  /** The column under a heading, which may differ from the schema's name in case. */
  Column column(String heading) {
    Column exact = columns.get(heading);
    return exact != null
        ? exact
        : columns.values().stream()
            .filter(column -> column.name.equalsIgnoreCase(heading))
            .findFirst()
            .orElseGet(() -> new Column(heading, Set.of(), "", false));
  }

  /** Whether the cells name every required column and at least one that the schema knows. */
  boolean isHeader(List<String> cells) {
    List<String> names = cells.stream().map(cell -> column(cell.strip()).name).toList();
    return names.containsAll(required) && names.stream().anyMatch(columns::containsKey);
  }

  Set<String> required() {
    return required;
  }
}
