package dev.stepgate.worker.link;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Call;
import dev.stepgate.component.Origin;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.telemetry.Trace;
import java.util.HexFormat;
import java.util.concurrent.ThreadLocalRandom;

/** The ids that a worker gets with a call. Those that a caller left out are made up. */
public record CallIds(String traceId, String spanId, String runId, String flowId, String stepId) {
  /** An upper estimate for the keys of the params and the ids that have a fixed length. */
  private static final int FIXED_BYTES = 300;

  private static final String NO_FLOW = "0".repeat(64);
  private static final String NO_STEP = "call";
  private static final Json OUTSIDE_A_FLOW = flowAndStep(NO_FLOW, NO_STEP);

  /**
   * With {@code uniqueSpan} the call gets a span id of its own even if tracing is off. A link that
   * all calls share needs that to match callbacks to calls.
   */
  public static CallIds of(Call call, boolean uniqueSpan) {
    Trace trace = call.trace();
    String spanId =
        uniqueSpan && !trace.isRecording()
            ? HexFormat.of().toHexDigits(ThreadLocalRandom.current().nextLong() | 1)
            : trace.spanId();
    if (call.origin() instanceof Origin.Step step) {
      return new CallIds(
          trace.traceId(), spanId, step.runId().toString(), step.flowId(), step.stepId());
    }
    Origin.Request origin = (Origin.Request) call.origin();
    // Workers from 0.10 on cannot start subflows under a run id that is no UUID.
    String runId =
        origin.runId() != null && RunIds.isWellFormed(origin.runId())
            ? origin.runId()
            : origin.scope().toString();
    return new CallIds(
        trace.traceId(),
        spanId,
        runId,
        requireNonNullElse(origin.flowId(), NO_FLOW),
        requireNonNullElse(origin.stepId(), NO_STEP));
  }

  /**
   * Params that suit every release; those before 0.7 want the ids outside {@code observability}.
   */
  public JsonWriter.Part executeParams(String component, Json input, int attempt) {
    return new JsonWriter.Part() {
      @Override
      public int size() {
        return input.size()
            + component.length()
            + 2 * (flowId.length() + stepId.length())
            + FIXED_BYTES;
      }

      @Override
      public void writeTo(JsonWriter out) {
        Json runIds = runIds();
        out.beginObject()
            .put("component", component)
            .put("attempt", attempt)
            .name("observability")
            .beginObject()
            .put("trace_id", traceId)
            .put("span_id", spanId)
            .putAll(runIds)
            .endObject()
            .putAll(runIds)
            .put("input", input)
            .endObject();
      }
    };
  }

  private Json runIds() {
    boolean inFlow = !flowId.equals(NO_FLOW) || !stepId.equals(NO_STEP);
    return new JsonWriter(144)
        .beginObject()
        .put("run_id", runId)
        .putAll(inFlow ? flowAndStep(flowId, stepId) : OUTSIDE_A_FLOW)
        .build();
  }

  private static Json flowAndStep(String flowId, String stepId) {
    return Json.object().put("flow_id", flowId).put("step_id", stepId).build();
  }
}
