package dev.stepgate.engine;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Unreadable;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.Store;
import io.vertx.core.Future;
import java.util.function.Supplier;

/** Replays a run into a {@link RunView}, in time proportional to its journal. */
public final class RunViews {
  private static final long HEAP = Runtime.getRuntime().maxMemory();

  /** Larger results are only measured at first, and read once there is room for them. */
  private static final long GLANCE_BYTES = HEAP / 64;

  private final Store store;
  private final Journals journals;
  private final Reads reads;
  private final Trees trees;

  RunViews(Store store, Journals journals, Reads reads, Trees trees) {
    this.store = store;
    this.journals = journals;
    this.reads = reads;
    this.trees = trees;
  }

  /** Without the items' values. */
  public Future<RunView> outline(RunRow run) {
    return of(run, 0);
  }

  /** With the items' values, if they come to at most {@code mostResultBytes}. */
  public Future<RunView> of(RunRow run, long mostResultBytes) {
    Trimming trimming = new Trimming(mostResultBytes);
    return journals
        .replay(run, trimming::trim)
        .compose(
            replay -> {
              RunState state = replay.state();
              Unreadable obstacle = replay.obstacle();
              if (run.reason() != null || obstacle == null) {
                RunRow summary = run.reason() != null ? run : requireNonNull(state).summary();
                return Future.succeededFuture(new RunView(summary, state, trimming.omittedBytes()));
              }
              return store
                  .runs()
                  .find(run.runId())
                  .compose(
                      still ->
                          Future.failedFuture(
                              still.isEmpty() ? Failures.removedUnread(run.runId()) : obstacle));
            });
  }

  /**
   * With the items' values, for someone outside and within the bounds on reads. It fails if they do
   * not fit into one answer.
   *
   * @param delivered completes when the view is no longer held
   */
  public Future<RunView> lend(RunRow run, Future<?> delivered) {
    return glance(run).compose(seen -> lend(seen, delivered));
  }

  /** The same for a view that is at hand, with its values or without. */
  public Future<RunView> lend(RunView seen, Future<?> delivered) {
    return lend(seen, RunView.MOST_RESULT_BYTES, delivered);
  }

  Future<RunReport> report(RunRow run, boolean withResults, Future<?> delivered) {
    return withResults
        ? glance(run)
            .compose(seen -> lend(seen, RunView.MOST_REPORTED_BYTES, delivered))
            .map(RunView::report)
        : Future.succeededFuture(RunView.report(run, null));
  }

  /** With the items' values if they are small. */
  Future<RunView> glance(RunRow run) {
    return reads.inTurn(() -> of(run, GLANCE_BYTES));
  }

  private Future<RunView> lend(RunView seen, long limit, Future<?> delivered) {
    RunRow run = seen.summary();
    long bytes = seen.resultBytes();
    if (bytes > fitting(limit)) {
      return Future.failedFuture(Failures.resultsTooLarge(run.runId(), fitting(limit)));
    }
    long weight = bytes + (long) ItemReport.BYTES_AROUND_RESULT * run.items().total();
    Supplier<Future<RunView>> whole = () -> of(run, fitting(limit));
    if (seen.omittedBytes() > 0) {
      return reads.withRoom(weight, whole, delivered);
    } else if (store.isDurable()) {
      return reads.keep(seen, weight, whole, delivered);
    }
    // An in-memory store may drop the run meanwhile, so it is held, and counts like an open one.
    Future<RunView> lent = reads.keep(seen, weight, () -> Future.succeededFuture(seen), delivered);
    if (!lent.isComplete()) {
      trees.hold(weight);
      lent.onComplete(either -> trees.hold(-weight));
    }
    return lent;
  }

  /** How many bytes of results one answer can have beside the runs under way. */
  private long fitting(long limit) {
    long free = HEAP / 8 * 7 - trees.held();
    return Math.min(limit, Math.max(GLANCE_BYTES, free / Reads.COPIES));
  }
}
