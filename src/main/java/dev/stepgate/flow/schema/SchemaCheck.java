package dev.stepgate.flow.schema;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Validates values against one of a flow's schemas. The library is loaded on first use. */
public final class SchemaCheck {
  private final String subject;
  private final @Nullable Json schema;
  private final @Nullable Json definitions;
  private volatile @Nullable CompiledSchema compiled;

  public SchemaCheck(String subject, @Nullable Json schema, @Nullable Json definitions) {
    this.subject = subject;
    this.schema = schema;
    this.definitions = definitions;
  }

  public boolean hasSchema() {
    return schema != null;
  }

  /** Why the schema cannot be applied, or null. It loads the validator. */
  public @Nullable String schemaProblem() {
    if (schema == null) {
      return null;
    }
    try {
      new CompiledSchema(withDefinitions(schema, definitions)).requireUsable();
      return null;
    } catch (RuntimeException unusable) {
      return unchecked(RpcError.describe(unusable)).get(0);
    } catch (StackOverflowError endless) {
      return unchecked("it recurses too deeply").get(0);
    }
  }

  public List<String> warnings(Json value) {
    if (schema == null) {
      return List.of();
    }
    try {
      CompiledSchema validator = compiled;
      if (validator == null) {
        validator = new CompiledSchema(withDefinitions(schema, definitions));
        compiled = validator;
      }
      return validator.violations(value).stream()
          .map(violation -> "the schema of the " + subject + " is not met at " + violation)
          .toList();
    } catch (RuntimeException unusable) {
      return unchecked(RpcError.describe(unusable));
    } catch (StackOverflowError endless) {
      return unchecked("it recurses too deeply");
    }
  }

  /** Merges the flow's {@code $defs} into the schema, so that its {@code $ref}s can find them. */
  public static Json withDefinitions(Json schema, @Nullable Json definitions) {
    if (definitions == null || !schema.isObject()) {
      return schema;
    }
    Map<String, Json> members = schema.members();
    Map<String, Json> all = definitions.members();
    Json own = members.get("$defs");
    if (own != null && own.isObject()) {
      all.putAll(own.members());
    }
    members.put("$defs", Json.object(all));
    return Json.object(members);
  }

  private List<String> unchecked(String reason) {
    return List.of("the schema of the " + subject + " could not be applied: " + reason);
  }
}
