package dev.stepgate.engine.query;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.engine.support.Reads;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;

/** Replays a run into a {@link RunView}, in time proportional to its journal. */
public final class RunViews {
  private static final long HEAP = Runtime.getRuntime().maxMemory();

  /** Larger results are only measured at first, and read once there is room for them. */
  private static final long GLANCE_BYTES = HEAP / 64;

  private final RunQueries runs;
  private final boolean isDurable;
  private final JournalReader journals;
  private final Reads reads;
  private final AtomicLong heldByRuns;

  /**
   * An in-memory store may drop a run while its reader waits for room, so the first reader holds on
   * to it, and it counts like an open run.
   */
  private final Set<UUID> pinned = ConcurrentHashMap.newKeySet();

  public RunViews(
      RunQueries runs,
      boolean isDurable,
      JournalReader journals,
      Reads reads,
      AtomicLong heldByRuns) {
    this.runs = runs;
    this.isDurable = isDurable;
    this.journals = journals;
    this.reads = reads;
    this.heldByRuns = heldByRuns;
  }

  /** Without the items' values. */
  public Future<RunView> outline(RunRow run) {
    return of(run, 0);
  }

  /** With the items' values, if they come to at most {@code mostResultBytes}. */
  public Future<RunView> of(RunRow run, long mostResultBytes) {
    ResultTrimmer trimming = new ResultTrimmer(mostResultBytes);
    return journals
        .replay(run, trimming::trim)
        .compose(
            replay -> {
              RunState state = replay.state();
              UnreadableJournal obstacle = replay.obstacle();
              if (run.reason() != null || obstacle == null) {
                RunRow summary = run.reason() != null ? run : requireNonNull(state).summary();
                return Future.succeededFuture(new RunView(summary, state, trimming.omittedBytes()));
              }
              // The run may just have been removed.
              return runs.reread(run.runId()).compose(still -> Future.failedFuture(obstacle));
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
    return lend(seen, RunView.MAX_RESULT_BYTES, delivered);
  }

  public Future<RunReport> report(RunRow run, boolean withResults, Future<?> delivered) {
    return withResults
        ? glance(run)
            .compose(seen -> lend(seen, RunView.MAX_REPORTED_BYTES, delivered))
            .map(RunView::report)
        : Future.succeededFuture(RunView.report(run, null));
  }

  /** With the items' values if they are small. */
  public Future<RunView> glance(RunRow run) {
    return reads.inTurn(() -> of(run, GLANCE_BYTES));
  }

  private Future<RunView> lend(RunView seen, long limit, Future<?> delivered) {
    long bytes = seen.resultBytes();
    if (bytes > fitting(limit)) {
      return Future.failedFuture(
          EngineErrors.resultsTooLarge(seen.summary().runId(), fitting(limit)));
    }
    Promise<Void> dropped = Promise.promise();
    delivered.onComplete(either -> dropped.tryComplete());
    return withRoom(seen, bytes, limit, dropped.future())
        .compose(
            view -> {
              if (view.omittedBytes() == 0) {
                return Future.succeededFuture(view);
              }
              // The run has outgrown the room that it waited for.
              dropped.tryComplete();
              return lend(view, limit, delivered);
            });
  }

  private Future<RunView> withRoom(RunView seen, long bytes, long limit, Future<?> dropped) {
    RunRow run = seen.summary();
    long weight = bytes + (long) ItemReport.BYTES_AROUND_RESULT * run.items().total();
    Supplier<Future<RunView>> again = () -> of(run, Math.min(bytes + bytes / 4, fitting(limit)));
    if (seen.omittedBytes() > 0) {
      return reads.withRoom(weight, again, dropped);
    }
    Future<RunView> kept = reads.keepIfRoom(seen, weight, dropped);
    if (kept != null) {
      return kept;
    } else if (isDurable || !pinned.add(run.runId())) {
      return reads.withRoom(weight, again, dropped);
    }
    heldByRuns.addAndGet(weight);
    return reads
        .withRoom(weight, () -> Future.succeededFuture(seen), dropped)
        .andThen(
            either -> {
              heldByRuns.addAndGet(-weight);
              pinned.remove(run.runId());
            });
  }

  /** How many bytes of results one answer can have beside the runs under way. */
  private long fitting(long limit) {
    long free = HEAP / 8 * 7 - heldByRuns.get();
    return Math.min(limit, Math.max(GLANCE_BYTES, free / Reads.COPIES));
  }
}
