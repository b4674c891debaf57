package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A step's {@code contract}: the schema and the condition that each call's output must satisfy. */
public final class Contract {
  private final SchemaCheck schema;
  private final @Nullable Expression check;

  public Contract(SchemaCheck schema, @Nullable Expression check) {
    this.schema = schema;
    this.check = check;
  }

  public boolean hasSchema() {
    return schema.hasSchema();
  }

  /** The error for an output that violates the schema, or null. Do not call it on an event loop. */
  public @Nullable RpcError violation(Json output) {
    List<String> found = schema.warnings(output);
    return found.isEmpty() ? null : broken(String.join("; ", found));
  }

  /** The contract's condition, an expression that can read {@code output}. */
  public @Nullable Expression check() {
    return check;
  }

  public static RpcError broken(String how) {
    return RpcError.of(ErrorCodes.CONTRACT, "contract", "the step's contract is broken: " + how);
  }
}
