package dev.stepgate.engine.query;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;

/**
 * Drops the results that a reader does not need, so that reading a run takes less memory than
 * running it. It drops all step results, and the item results beyond a number of bytes.
 */
public final class ResultTrimmer {
  private static final FlowResult SUCCESS = new FlowResult.Success(Json.NULL);

  private long bytesLeft;
  private long omittedBytes;

  public ResultTrimmer(long maxResultBytes) {
    this.bytesLeft = maxResultBytes;
  }

  // Trims one event. A hook's result is kept, because its error can become the item's.
  public RunEvent trim(RunEvent event) {
    if (event instanceof RunEvent.StepCompleted done) {
      return new RunEvent.StepCompleted(
          done.at(), done.step(), emptied(done.result()), done.instance());
    } else if (event instanceof RunEvent.PartCompleted done && !done.step().isHook()) {
      return new RunEvent.PartCompleted(
          done.at(), done.step(), emptied(done.result()), done.instance());
    } else if (event instanceof RunEvent.AttemptFailed failed) {
      return failed.withCodeOnly();
    } else if (event instanceof RunEvent.ItemCompleted done) {
      long bytes = done.result().weight();
      bytesLeft -= bytes;
      if (bytesLeft < 0) {
        omittedBytes += bytes;
        return new RunEvent.ItemCompleted(
            done.at(), done.item(), emptied(done.result()), done.failedAt());
      }
    }
    return event;
  }

  /** The bytes of the items' results that it has emptied. */
  long omittedBytes() {
    return omittedBytes;
  }

  private static FlowResult emptied(FlowResult result) {
    return result instanceof FlowResult.Failed failed
        ? new FlowResult.Failed(failed.error().codeOnly())
        : result instanceof FlowResult.Success ? SUCCESS : result;
  }
}
