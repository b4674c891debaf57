package dev.stepgate.protocol;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import org.jspecify.annotations.Nullable;

/**
 * What a provider says about one of its components.
 *
 * @param component its path, which may be a pattern
 * @param id differs from the path only for workers of Stepflow 0.13
 */
public record ComponentInfo(
    String component,
    @Nullable String description,
    @Nullable Json inputSchema,
    @Nullable Json outputSchema,
    String id) {

  public ComponentInfo(
      String component,
      @Nullable String description,
      @Nullable Json inputSchema,
      @Nullable Json outputSchema) {
    this(component, description, inputSchema, outputSchema, component);
  }

  public static ComponentInfo read(Json info) {
    Fields fields = Fields.of(info, "info");
    return new ComponentInfo(
        fields.string("component"),
        fields.optionalString("description"),
        fields.optional("input_schema"),
        fields.optional("output_schema"));
  }

  public ComponentInfo named(String name) {
    return new ComponentInfo(name, description, inputSchema, outputSchema, id);
  }

  public Json toJson() {
    return Json.object()
        .put("component", component)
        .put("description", description)
        .put("input_schema", inputSchema)
        .put("output_schema", outputSchema)
        .build();
  }
}
