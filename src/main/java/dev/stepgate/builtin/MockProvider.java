package dev.stepgate.builtin;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** Components that answer from a table in the config. */
public final class MockProvider implements Provider {
  private final Map<String, MockSettings.Component> components;

  public MockProvider(MockSettings settings) {
    this.components = settings.components();
  }

  @Override
  public Future<List<ComponentInfo>> list() {
    List<ComponentInfo> all = new ArrayList<>();
    components.forEach(
        (name, mock) ->
            all.add(new ComponentInfo(name, null, mock.inputSchema(), mock.outputSchema())));
    return Future.succeededFuture(all);
  }

  @Override
  public Future<Outcome> execute(String component, Call call) {
    MockSettings.Component mock = components.get(component);
    if (mock == null) {
      String hint = Spelling.hint(component, components.keySet());
      return Future.succeededFuture(
          unanswered("unknownComponent", "the mock has no component " + component + hint));
    }
    return Offload.sized(call.input().size(), () -> answer(component, mock, call.input()))
        .otherwise(failure -> Outcome.failure(RpcError.from(failure), Outcome.Cause.FINAL));
  }

  private static Outcome answer(String name, MockSettings.Component mock, Json input) {
    JsonNode given = input.tree();
    for (MockSettings.Behavior behavior : mock.behaviors()) {
      if (behavior.input().tree().equals(given)) {
        return behavior.result() instanceof FlowResult.Failed failed
            ? Outcome.failure(failed.error(), Outcome.Cause.SENT)
            : Outcome.success(((FlowResult.Success) behavior.result()).value());
      }
    }
    return unanswered("mock", "the mock " + name + " has no behavior for this input");
  }

  private static Outcome unanswered(String reason, String message) {
    return Outcome.failure(RpcError.of(ErrorCodes.TRANSPORT, reason, message), Outcome.Cause.SENT);
  }
}
