package dev.stepgate.flow.read;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.FlowSchemas;
import dev.stepgate.json.Json;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Reads a flow's {@code schemas}, and the older keys that it replaced. */
final class SchemasReader {

  private SchemasReader() {}

  static FlowSchemas read(Section flow, List<Diagnostic> notes) {
    Section schemas = orEmpty(flow, "schemas");
    Section properties = orEmpty(schemas, "properties");
    for (String part : FlowSchemas.PARTS) {
      if (schemas.raw(part) != null) {
        throw new FlowException(
            schemas.at(part), "`" + part + "` belongs under `schemas.properties`");
      }
    }
    Map<String, Json> parts = new LinkedHashMap<>();
    keep(parts, "input", properties, flow.optional("inputSchema", "input_schema"));
    keep(parts, "output", properties, flow.optional("outputSchema", "output_schema"));
    keep(parts, "variables", properties, flow.optional(Json.Kind.OBJECT, "variables_schema"));
    Json steps = orEmpty(properties, "steps").optional(Json.Kind.OBJECT, "properties");
    Json definitions = schemas.nonEmptyObject("$defs");
    schemas.ignore("type", "$schema", "title", "description");
    schemas.noteUnknownKeys(notes);
    properties.noteUnknownKeys(notes);
    return new FlowSchemas(definitions, parts, steps == null ? Map.of() : steps.members());
  }

  private static Section orEmpty(Section owner, String key) {
    Section section = owner.section(key);
    return section != null ? section : new Section(Map.of(), owner.at(key));
  }

  private static void keep(
      Map<String, Json> parts, String name, Section properties, @Nullable Json older) {
    Json current = properties.raw(name);
    Json schema = older != null && (current == null || current.isNull()) ? older : current;
    if (schema != null) {
      parts.put(name, schema);
    }
  }
}
