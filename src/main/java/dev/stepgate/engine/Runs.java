package dev.stepgate.engine;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.Cancellation;
import dev.stepgate.component.Timers;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Unreadable;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Reads runs. All of it comes from the store, so it holds for the runs of every replica and shows
 * nothing that a crash could take back. An unknown run fails with {@code NOT_FOUND}.
 */
public final class Runs {
  private final RunStore store;
  private final Journals journals;
  private final Reads reads;
  private final Watchers watchers;
  private final Timers timers;
  private final Histories histories;

  Runs(
      RunStore store,
      Journals journals,
      Reads reads,
      Watchers watchers,
      Timers timers,
      Limits limits) {
    this.histories = new Histories(store, journals, timers, limits);
    this.store = store;
    this.journals = journals;
    this.reads = reads;
    this.watchers = watchers;
    this.timers = timers;
  }

  public Future<RunRow> summary(UUID runId) {
    return store.find(runId).map(found -> found.orElseThrow(() -> Failures.unknownRun(runId)));
  }

  public Future<Optional<RunRow>> find(UUID runId) {
    return store.find(runId);
  }

  /** Up to {@code limit} of the runs directly under any of these, in one query. */
  public Future<List<RunRow>> childrenOf(List<RunRow> parents, int limit) {
    return store.childrenOf(parents.stream().map(RunRow::runId).toList(), limit);
  }

  /** The history of each, in a fixed number of queries. */
  public Future<Map<UUID, RunHistory>> histories(List<RunRow> runs) {
    return histories.of(runs);
  }

  public Future<List<RunRow>> list(RunQuery query) {
    return store.list(query);
  }

  /**
   * The run with its items and steps, in time proportional to its journal. It has the items' values
   * if they fit into one answer.
   */
  public Future<RunView> view(UUID runId) {
    return summary(runId).compose(run -> view(run, RunView.MOST_RESULT_BYTES));
  }

  /** A view without the items' values. */
  public Future<RunView> outline(UUID runId) {
    return summary(runId).compose(run -> view(run, 0));
  }

  /** A view with the items' values, if they come to at most {@code mostResultBytes}. */
  public Future<RunView> view(RunRow run, long mostResultBytes) {
    Trimming trimming = new Trimming(mostResultBytes);
    return journals
        .replay(run, trimming::trim)
        .compose(
            replay -> {
              RunState state = replay.state();
              Unreadable obstacle = replay.obstacle();
              if (run.reason() != null) {
                return Future.succeededFuture(new RunView(run, state, trimming.hasKeptResults()));
              } else if (obstacle == null) {
                return Future.succeededFuture(
                    new RunView(requireNonNull(state).summary(), state, trimming.hasKeptResults()));
              }
              // The run may just have been removed.
              return summary(run.runId()).compose(still -> Future.failedFuture(obstacle));
            });
  }

  /** The summary once the run has ended, or when the timeout passes or the engine closes. */
  public Future<RunRow> await(UUID runId, @Nullable Duration timeout, Cancellation cancellation) {
    return summary(runId)
        .compose(
            run -> {
              if (run.status().hasEnded() || Duration.ZERO.equals(timeout)) {
                return Future.succeededFuture(run);
              }
              Cancellation looking = new Cancellation();
              return Pacing.within(timers, timeout, cancellation, lookUntilEnded(run, looking))
                  .andThen(over -> looking.cancel())
                  .compose(
                      ended -> ended.map(Future::succeededFuture).orElseGet(() -> summary(runId)));
            });
  }

  /** Hands over the run's events from sequence {@code since} until it ends or the engine closes. */
  public Future<Void> follow(
      RunRow run, long since, boolean withSubflows, Timeline timeline, Cancellation cancellation) {
    return new Following(journals, reads, this, watchers, run, since, withSubflows)
        .follow(timeline, cancellation);
  }

  /**
   * Removes the run and those under it; fails with {@link StateConflict} until its root has ended.
   */
  public Future<Void> delete(UUID runId) {
    return store
        .delete(runId)
        .compose(
            deleted ->
                deleted
                    ? Future.succeededFuture()
                    : summary(runId).compose(run -> Future.failedFuture(stillRuns(run))));
  }

  Future<RunReport> report(UUID runId, boolean withResults, Future<?> delivered) {
    return withResults
        ? lend(runId, delivered).map(RunView::report)
        : summary(runId).map(run -> RunView.report(run, null));
  }

  /** A view for someone outside, within the bounds on reads. */
  Future<RunView> lend(UUID runId, Future<?> delivered) {
    return reads.make(() -> view(runId), RunView::weight, delivered);
  }

  private static StateConflict stillRuns(RunRow run) {
    return new StateConflict(
        (run.depth() == 0 ? "the run" : "its root run " + run.rootRunId())
            + " has not ended; cancel it first");
  }

  private Future<RunRow> lookUntilEnded(RunRow run, Cancellation looking) {
    return watchers.watching(
        run.rootRunId(),
        Watchers.Interest.A_RUN_ENDING,
        watch -> Pacing.repeat(() -> look(run.runId(), watch, looking)));
  }

  private Future<Optional<RunRow>> look(UUID runId, Watchers.Watch watch, Cancellation looking) {
    boolean isLastLook = watchers.isClosed();
    return Pacing.throughOutage(
            timers, () -> !looking.isCancelled() && !watchers.isClosed(), () -> summary(runId))
        .compose(
            now ->
                now.status().hasEnded() || isLastLook
                    ? Future.succeededFuture(Optional.of(now))
                    : watch.next(looking).map(Optional.empty()));
  }
}
