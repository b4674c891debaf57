package dev.stepgate.engine.journal;

import dev.stepgate.protocol.FlowResult;
import java.util.Map;
import java.util.UUID;

/** The step results that a new run keeps from the failed run that it resumes. */
public record Resumption(UUID from, Map<StepRef, FlowResult> kept) {
  long weight() {
    return kept.values().stream().mapToLong(result -> 128 + result.weight()).sum();
  }
}
