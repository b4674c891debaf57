package dev.stepgate.engine.live;

import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.telemetry.Trace;
import java.util.List;
import java.util.UUID;

/** Gives a new run, root or subflow, its id, its span and its first event. */
public final class RunFactory {
  record NewRun(UUID id, Trace span, RunEvent.Created event) {}

  private final TimeOrderedIds ids = new TimeOrderedIds();
  private final Timers timers;
  private final Limits limits;

  public RunFactory(Timers timers, Limits limits) {
    this.timers = timers;
    this.limits = limits;
  }

  void requireBatchWithinLimit(List<Json> inputs) {
    int limit = limits.maxBatchItems();
    if (inputs.size() > limit) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "maxBatchItems",
          "the run has "
              + inputs.size()
              + " items, more than limits.maxBatchItems ("
              + limit
              + ")");
    }
  }

  /** The run's span is a child of {@code parent}. */
  NewRun create(RunSpec spec, Trace parent) {
    long now = timers.millis();
    Trace span = parent.child("run");
    return new NewRun(
        ids.next(now), span, new RunEvent.Created(now, spec, span.traceId(), span.spanId()));
  }
}
