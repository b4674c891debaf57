package dev.stepgate.engine.query;

import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.memory.MemoryPlan;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;

/**
 * Replays a run into a {@link RunView}, in time proportional to its journal. Each method waits
 * until the reservation that it is given has room for the view, and for an answer made from it.
 */
public final class RunViews {
  private final RunQueries runs;
  private final JournalReader journals;
  private final MemoryPlan plan;

  public RunViews(RunQueries runs, JournalReader journals, MemoryPlan plan) {
    this.runs = runs;
    this.journals = journals;
    this.plan = plan;
  }

  /** Without the items' values. */
  public Future<RunView> outline(RunRow run, Reservation memory) {
    return of(run, 0, memory);
  }

  /** With the items' values; it fails if they do not fit into one answer. */
  public Future<RunView> withResults(RunRow run, Reservation memory) {
    long limit = plan.maxAnswerBytes();
    return of(run, limit, memory).map(view -> within(limit, view));
  }

  /** The same for a view that is at hand. */
  public Future<RunView> withResults(RunView view, Reservation memory) {
    within(plan.maxAnswerBytes(), view);
    return memory.resize(view.stateBytes() + view.textBytes()).map(view);
  }

  /** For a step, or an answer over JSON-RPC. */
  public Future<RunReport> report(RunRow run, boolean withResults, Reservation memory) {
    return withResults
        ? of(run, plan.maxCopiedResultBytes(), memory).map(this::report)
        : Future.succeededFuture(RunView.report(run, null));
  }

  /** The same for a subflow that has just ended, whose results are in memory already. */
  public RunReport report(RunView view, Reservation memory) {
    RunReport report = report(view);
    memory.set(view.resultBytes() > MemoryPool.SMALL_BYTES ? view.resultBytes() : 0);
    return report;
  }

  /** The same for a view that has been counted already. */
  public RunReport report(RunView view) {
    return RunView.report(view.summary(), within(plan.maxCopiedResultBytes(), view).items());
  }

  /** With the items' values, as far as they come to at most {@code maxResultBytes}. */
  public Future<RunView> of(RunRow run, long maxResultBytes, Reservation memory) {
    return memory.reading(
        () ->
            replay(run, new ResultTrimmer(maxResultBytes), memory)
                .map(
                    view -> {
                      memory.require(view.textBytes());
                      return view;
                    }));
  }

  private Future<RunView> replay(RunRow run, ResultTrimmer trimming, Reservation memory) {
    return journals
        .replay(run, trimming::trim, memory)
        .compose(
            replay -> {
              RunState state = replay.state();
              UnreadableJournal obstacle = replay.obstacle();
              RunRow summary = run.reason() != null || state == null ? run : state.summary();
              RunView view = new RunView(summary, state, trimming.omittedBytes());
              boolean isCutShort = run.status().hasEnded() && !summary.status().hasEnded();
              if (run.reason() != null || (obstacle == null && !isCutShort)) {
                return Future.succeededFuture(view);
              }
              // The run may have been removed while it was read.
              return runs.reread(run.runId())
                  .compose(
                      still ->
                          obstacle == null
                              ? Future.succeededFuture(view)
                              : Future.failedFuture(obstacle));
            });
  }

  private static RunView within(long limit, RunView view) {
    if (view.resultBytes() > limit) {
      throw EngineErrors.resultsTooLarge(view.summary().runId(), limit);
    }
    return view;
  }
}
