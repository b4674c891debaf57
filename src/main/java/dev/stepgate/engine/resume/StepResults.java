package dev.stepgate.engine.resume;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.Step;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Gathers from a run's events what a resume may take over: the results of its steps, and of the
 * elements of each {@code forEach} that has not succeeded.
 */
final class StepResults {
  private final Map<StepRef, FlowResult> results = new LinkedHashMap<>();
  private final Map<StepRef, List<StepRef>> elements = new HashMap<>();

  /** When each step or element that has not succeeded was first called. */
  private final Map<StepRef, Long> unfinished = new HashMap<>();

  private final long maxBytes;
  private List<Step> steps = List.of();
  private long bytes;

  StepResults(long maxBytes) {
    this.maxBytes = maxBytes;
  }

  /** Returns by how many bytes it has grown. */
  long note(RunEvent event) {
    long before = bytes;
    if (event instanceof RunEvent.Created created) {
      steps = created.spec().program().flow().steps();
      if (created.spec().resumption() != null) {
        created.spec().resumption().kept().forEach(this::put);
      }
    } else if (event instanceof RunEvent.StepStarted started
        && !started.step().isHook()
        && !(steps.get(started.step().index()).loop() instanceof Loop.Repeat)) {
      unfinished.putIfAbsent(started.step(), started.at());
    } else if (event instanceof RunEvent.StepCompleted done) {
      put(done.step(), done.result());
    } else if (event instanceof RunEvent.PartCompleted done
        && !done.step().isHook()
        && steps.get(done.step().index()).loop() instanceof Loop.ForEach) {
      put(done.step(), done.result());
    }
    return bytes - before;
  }

  /** Throws if they were too large to gather. */
  Map<StepRef, FlowResult> all() {
    if (bytes > maxBytes) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "resultBytes",
          "the results of the run's steps are larger than a resume can take over ("
              + maxBytes
              + " bytes with this heap)");
    }
    return results;
  }

  boolean hasEnded(StepRef step) {
    return results.containsKey(step);
  }

  Map<StepRef, Long> unfinished() {
    return unfinished;
  }

  private void put(StepRef step, FlowResult result) {
    if (result instanceof FlowResult.Success) {
      unfinished.remove(step);
    }
    if (bytes > maxBytes) {
      return;
    } else if (step.part() > 0) {
      elements.computeIfAbsent(step.withPart(0), whole -> new ArrayList<>()).add(step);
    } else if (result instanceof FlowResult.Success && elements.containsKey(step)) {
      elements.remove(step).forEach(element -> bytes -= size(results.remove(element)));
    }
    bytes += size(result) - size(results.put(step, result));
  }

  private static long size(@Nullable FlowResult result) {
    return result == null ? 0 : result.weight();
  }
}
