package dev.stepgate.builtin;

import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import io.vertx.core.Future;

/**
 * One built-in component. Its description and schemas are in {@code components.json}.
 *
 * <p>It may throw or fail with a {@link JsonException} or an {@link RpcException}, which {@link
 * Builtins} turns into the failure of the call.
 */
interface Builtin {
  Future<Outcome> execute(Fields input, Call call);

  /** What {@link #execute} is given. It may be called on any thread. */
  default Fields read(Json input) {
    return Fields.of(input, "input");
  }
}
