package dev.stepgate.engine.journal;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.check.PatchedFlows;
import dev.stepgate.flow.read.Overrides;
import dev.stepgate.json.Json;
import org.jspecify.annotations.Nullable;

/**
 * The flow of a run.
 *
 * @param flowId the id by which the flow was requested; for a flow stored as a blob, the blob's id
 * @param flow the flow that runs: {@code written} with the overrides applied
 */
public record Program(String flowId, Flow written, @Nullable Json overrides, Flow flow) {
  /** Throws {@link JsonException} if the overrides do not fit. */
  public static Program of(String flowId, Flow written, @Nullable Json overrides) {
    Overrides patches = Overrides.read(overrides);
    return patches.isEmpty()
        ? new Program(flowId, written, null, written)
        : new Program(flowId, written, patches.toJson(), PatchedFlows.apply(written, patches));
  }
}
