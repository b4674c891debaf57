package dev.stepgate.engine;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Unreadable;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.Store;
import io.vertx.core.Future;
import java.util.function.Supplier;

/** Replays a run into a {@link RunView}, in time proportional to its journal. */
public final class Views {
  private static final long HEAP = Runtime.getRuntime().maxMemory();

  /** Larger results are only measured at first, and read once there is room for them. */
  private static final long GLANCE_BYTES = HEAP / 64;

  private final Store store;
  private final Journals journals;
  private final Reads reads;
  private final Trees trees;

  Views(Store store, Journals journals, Reads reads, Trees trees) {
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
    RunRow run = seen.summary();
    long bytes = seen.resultBytes();
    if (bytes > GLANCE_BYTES && bytes > mostResultBytes()) {
      return Future.failedFuture(Failures.resultsTooLarge(run.runId(), mostResultBytes()));
    }
    Supplier<Future<RunView>> whole = () -> of(run, Math.max(GLANCE_BYTES, mostResultBytes()));
    if (seen.omittedBytes() > 0) {
      return reads.withRoom(seen.weight() + seen.omittedBytes(), whole, delivered);
    }
    // An in-memory store holds the same values, so to drop them would only risk losing them.
    return reads.keep(
        seen,
        seen.weight(),
        store.isDurable() ? whole : () -> Future.succeededFuture(seen),
        delivered);
  }

  /** With the items' values if they are small. */
  Future<RunView> glance(RunRow run) {
    return reads.inTurn(() -> of(run, GLANCE_BYTES));
  }

  Future<RunReport> report(RunRow run, boolean withResults, Future<?> delivered) {
    return withResults
        ? lend(run, delivered).map(RunView::report)
        : Future.succeededFuture(RunView.report(run, null));
  }

  private long mostResultBytes() {
    long free = Math.max(0, HEAP / 8 * 7 - trees.held());
    return Math.min(RunView.MOST_RESULT_BYTES, free / Reads.COPIES);
  }
}
