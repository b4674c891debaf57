package dev.stepgate.engine;

import dev.stepgate.engine.journal.Batch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;

/**
 * Empties the results that a reader has no use for, so that looking at a run does not take as much
 * memory as running it: those of all steps, and those of the items past a number of bytes.
 */
final class Trimming {
  private static final FlowResult SUCCESS = new FlowResult.Success(Json.NULL);

  private long bytesLeft;

  Trimming(long mostResultBytes) {
    this.bytesLeft = mostResultBytes;
  }

  // A hook's error can become an item's, so it stays.
  RunEvent trim(RunEvent event) {
    if (event instanceof RunEvent.StepCompleted done) {
      return new RunEvent.StepCompleted(
          done.at(), done.step(), emptied(done.result()), done.instance());
    } else if (event instanceof RunEvent.PartCompleted done && !done.step().isHook()) {
      return new RunEvent.PartCompleted(
          done.at(), done.step(), emptied(done.result()), done.instance());
    } else if (event instanceof RunEvent.AttemptFailed failed) {
      return new RunEvent.AttemptFailed(
          failed.at(),
          failed.step(),
          failed.attempt(),
          emptied(failed.error()),
          failed.cause(),
          failed.instance(),
          failed.retry());
    } else if (event instanceof RunEvent.ItemCompleted done) {
      bytesLeft -= Batch.weightOf(done.result());
      return hasKeptResults()
          ? event
          : new RunEvent.ItemCompleted(done.at(), done.item(), emptied(done.result()));
    }
    return event;
  }

  /** Whether every item so far has its result. */
  boolean hasKeptResults() {
    return bytesLeft >= 0;
  }

  private static FlowResult emptied(FlowResult result) {
    return result instanceof FlowResult.Failed failed
        ? new FlowResult.Failed(emptied(failed.error()))
        : result instanceof FlowResult.Success ? SUCCESS : result;
  }

  private static RpcError emptied(RpcError error) {
    return new RpcError(error.code(), "", null);
  }
}
