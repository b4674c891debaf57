package dev.stepgate.engine.resume;

import dev.stepgate.json.Json;
import org.jspecify.annotations.Nullable;

/**
 * How to resume a run.
 *
 * @param overrides follow those that the run had
 * @param flowId a stored flow that takes the place of the run's own
 * @param keepSubflowSteps whether a subflow that starts again keeps its successful steps. Null
 *     means that it does if the flow is strict
 */
public record ResumeRequest(
    @Nullable Json overrides, @Nullable String flowId, @Nullable Boolean keepSubflowSteps) {}
