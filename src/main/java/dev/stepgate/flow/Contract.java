package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What the output of each of a step's calls must be like. */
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

  /** The error for an output that does not fit the schema, or null. It blocks. */
  public @Nullable RpcError violation(Json output) {
    List<String> found = schema.warnings(output);
    return found.isEmpty() ? null : broken(String.join("; ", found));
  }

  /** Sees {@code output}. */
  public @Nullable Expression check() {
    return check;
  }

  public static RpcError broken(String how) {
    return RpcError.of(ErrorCodes.CONTRACT, "contract", "the step's contract is broken: " + how);
  }
}
