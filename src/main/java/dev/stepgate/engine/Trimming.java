package dev.stepgate.engine;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;

/**
 * Empties the values that a reader has no use for, so that looking at a run does not take as much
 * memory as running it: those of all steps, and those of the items past a number of bytes.
 */
final class Trimming {
  private static final FlowResult EMPTIED = new FlowResult.Success(Json.NULL);

  private long bytesLeft;

  Trimming(long mostResultBytes) {
    this.bytesLeft = mostResultBytes;
  }

  RunEvent trim(RunEvent event) {
    if (event instanceof RunEvent.StepCompleted done
        && done.result() instanceof FlowResult.Success) {
      return new RunEvent.StepCompleted(done.at(), done.step(), EMPTIED, done.instance());
    } else if (event instanceof RunEvent.PartCompleted done
        && done.result() instanceof FlowResult.Success) {
      return new RunEvent.PartCompleted(done.at(), done.step(), EMPTIED, done.instance());
    } else if (event instanceof RunEvent.ItemCompleted done
        && done.result() instanceof FlowResult.Success success) {
      bytesLeft -= success.value().size();
      return hasKeptResults() ? event : new RunEvent.ItemCompleted(done.at(), done.item(), EMPTIED);
    }
    return event;
  }

  /** Whether every item so far has its value. */
  boolean hasKeptResults() {
    return bytesLeft >= 0;
  }
}
