package dev.stepgate.builtin;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;

/** The {@code gate} built-in. It returns the question, and the engine does the waiting. */
final class OpenGate implements Builtin {
  private static final int MAX_GATE_BYTES = 1 << 20;

  /** Every member is optional, so the input may be null. It is copied, because the run keeps it. */
  @Override
  public Fields read(Json input) {
    return Fields.of(input.isNull() ? Json.EMPTY_OBJECT : input.detached(), "input");
  }

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    if (!call.origin().isStep()) {
      throw new JsonException("it can only be a step of a run, since an answer is sent to the run");
    } else if (call.input().size() > MAX_GATE_BYTES) {
      throw new RpcException(
          ErrorCodes.LIMIT, "gateBytes", "its input can have at most " + MAX_GATE_BYTES + " bytes");
    }
    Gate gate = Gate.read(input);
    Json timeout = input.optional("timeout");
    Outcome wait =
        new Outcome.Suspension(timeout == null ? null : Durations.read(timeout), null, gate);
    return Offload.sized(
        gate.schema() == null ? call.input().size() : Long.MAX_VALUE,
        () -> {
          String flaw = gate.problem();
          if (flaw != null) {
            throw new JsonException(flaw);
          }
          return wait;
        });
  }
}
