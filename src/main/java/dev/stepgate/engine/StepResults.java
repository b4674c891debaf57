package dev.stepgate.engine;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcException;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Gathers from its events the results of a run's steps and parts, for a run that resumes it. */
final class StepResults {
  private final Map<StepRef, FlowResult> results = new LinkedHashMap<>();
  private final long mostBytes;
  private long bytes;

  StepResults(long mostBytes) {
    this.mostBytes = mostBytes;
  }

  void note(RunEvent event) {
    if (event instanceof RunEvent.Created created && created.spec().resumption() != null) {
      created.spec().resumption().kept().forEach(this::put);
    } else if (event instanceof RunEvent.StepCompleted done) {
      put(done.step(), done.result());
    } else if (event instanceof RunEvent.PartCompleted done && !done.step().isHook()) {
      put(done.step(), done.result());
    }
  }

  /** Throws if they were too large to gather. */
  Map<StepRef, FlowResult> all() {
    if (bytes > mostBytes) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "resultBytes",
          "the results of the run's steps have "
              + bytes
              + " bytes, and with this heap a resume can take over "
              + mostBytes
              + "; raise -Xmx");
    }
    return results;
  }

  private void put(StepRef step, FlowResult result) {
    // A result that was taken over comes once more, as an event of the run that took it.
    bytes += Math.max(0, size(result) - size(results.get(step)));
    if (bytes <= mostBytes) {
      results.put(step, result);
    }
  }

  private static long size(@Nullable FlowResult result) {
    return result instanceof FlowResult.Success success ? success.value().size() : 0;
  }
}
