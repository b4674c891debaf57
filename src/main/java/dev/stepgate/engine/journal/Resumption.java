package dev.stepgate.engine.journal;

import dev.stepgate.protocol.FlowResult;
import java.util.Map;
import java.util.UUID;

/**
 * What a new run keeps from the run that it resumes.
 *
 * @param subflows what is kept for the subflows that its steps start again
 */
public record Resumption(
    UUID from, Map<StepRef, FlowResult> kept, Map<Resumption.Subflow, Resumption> subflows) {
  /**
   * Identifies a subflow across runs. {@code digest} covers its name within the step, its flow and
   * its inputs.
   */
  public record Subflow(StepRef step, String digest) {}

  public long weight() {
    return kept.values().stream().mapToLong(result -> 128 + result.weight()).sum()
        + subflows.values().stream().mapToLong(inner -> 256 + inner.weight()).sum();
  }
}
