package dev.stepgate.flow;

import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.Json;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The schemas that a flow declares for its input, output, variables and steps. A value that
 * violates one causes a warning, never a failure.
 */
public final class FlowSchemas {
  public static final List<String> PARTS = List.of("input", "output", "variables", "steps");

  private final @Nullable Json definitions;
  private final Map<String, Json> parts;
  private final Map<String, Json> steps;
  private final SchemaCheck inputCheck;
  private final SchemaCheck outputCheck;
  private final Variables variables;

  /** Takes {@code input}, {@code output} and {@code variables} as {@code parts}, in that order. */
  public FlowSchemas(@Nullable Json definitions, Map<String, Json> parts, Map<String, Json> steps) {
    this.definitions = definitions;
    this.parts = parts;
    this.steps = steps;
    this.inputCheck = new SchemaCheck("input", part("input"), definitions);
    this.outputCheck = new SchemaCheck("output", part("output"), definitions);
    this.variables = new Variables(part("variables"), definitions);
  }

  /** Whether the flow has any schema to check values against. The first such check is slow. */
  public boolean checksValues() {
    return !parts.isEmpty() && PARTS.stream().anyMatch(name -> part(name) != null);
  }

  /** The ways in which an item's input violates the input schema. */
  public List<String> inputWarnings(Json input) {
    return inputCheck.warnings(input);
  }

  /** The ways in which an item's output violates the output schema. */
  public List<String> outputWarnings(Json output) {
    return outputCheck.warnings(output);
  }

  /** The schema of {@code input}, {@code output} or {@code variables}. */
  public @Nullable Json part(String name) {
    Json schema = parts.get(name);
    return schema == null || schema.isNull() ? null : schema;
  }

  /** As {@link #part}, with the flow's {@code $defs} in it. */
  public @Nullable Json standalone(String name) {
    Json schema = part(name);
    return schema == null ? null : SchemaCheck.withDefinitions(schema, definitions);
  }

  public @Nullable Json definitions() {
    return definitions;
  }

  public Map<String, Json> steps() {
    return steps;
  }

  Variables variables() {
    return variables;
  }

  /** The normal form, or null if nothing is declared. */
  public @Nullable Json toJson() {
    if (definitions == null && parts.isEmpty() && steps.isEmpty()) {
      return null;
    }
    Map<String, Json> properties = new LinkedHashMap<>(parts);
    if (!steps.isEmpty()) {
      properties.put(
          "steps",
          Json.object().put("type", "object").put("properties", Json.object(steps)).build());
    }
    return Json.object()
        .put("type", "object")
        .put("$defs", definitions)
        .put("properties", properties.isEmpty() ? null : Json.object(properties))
        .build();
  }
}
