package dev.stepgate.pull;

import dev.stepgate.component.Call;
import dev.stepgate.component.Origin;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;

/** The message {@code Execute}, as JSON. */
final class ExecuteMessage {
  private ExecuteMessage() {}

  static Json of(Call call, Listing.Match match) {
    JsonWriter out =
        Json.object()
            .put("componentId", match.id())
            .put("input", call.input())
            .put("attempt", call.attempt());
    out.name("observability")
        .beginObject()
        .put("traceId", call.trace().traceId())
        .put("spanId", call.trace().spanId())
        .put("runId", call.origin().runLabel());
    if (call.origin() instanceof Origin.Step step) {
      out.put("flowId", step.flowId()).put("stepId", step.stepId());
    } else if (call.origin() instanceof Origin.Request request) {
      out.put("flowId", request.flowId()).put("stepId", request.stepId());
    }
    out.endObject().name("pathParams").beginObject();
    match.parameters().forEach(out::put);
    return out.endObject().build();
  }
}
