package dev.stepgate.store.memory;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.EventLoops;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.UUID;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * One search of a {@link MemoryStore}, which may have to read every run. It reads a slice at a
 * time, newest first, and in between lets go of the store's lock and of the event loop. Each run is
 * judged as it is when its slice is read, but by the gates that were open when the search began.
 */
final class MemorySearch {
  /** Reading this many takes about half a millisecond. */
  static final int SLICE_RUNS = 512;

  private final Object lock;
  private final RunTable table;
  private final RunQuery query;
  private final Predicate<RunRow> matcher;
  private final NavigableSet<UUID> atGates;

  /** The only tree that can have a match, if the query names one. */
  private final @Nullable UUID root;

  private final List<RunRow> found = new ArrayList<>();
  private final Promise<List<RunRow>> result = Promise.promise();
  private int skipped;
  private @Nullable UUID lastRead;

  MemorySearch(Object lock, RunTable table, MemoryGates gates, RunQuery query) {
    this.lock = lock;
    this.table = table;
    this.query = query;
    this.matcher = query.matcher();
    UUID member = query.rootRunId() != null ? query.rootRunId() : query.parentRunId();
    synchronized (lock) {
      this.root = member == null ? null : requireNonNullElse(table.rootOf(member), member);
      this.atGates =
          query.filter().waiting() == null ? Collections.emptyNavigableSet() : gates.waitingRuns();
    }
  }

  Future<List<RunRow>> start() {
    proceed();
    return result.future();
  }

  private void proceed() {
    try {
      while (readSlice()) {
        if (Vertx.currentContext() != null) {
          EventLoops.yieldThen(this::proceed);
          return;
        }
      }
    } catch (RuntimeException bug) {
      result.fail(bug);
      return;
    }
    result.complete(found);
  }

  /** Returns whether there is more to do. */
  private boolean readSlice() {
    synchronized (lock) {
      Iterator<RunRow> unread = unread().iterator();
      for (int read = 0; found.size() < query.limit() && unread.hasNext(); read++) {
        if (read == SLICE_RUNS) {
          return true;
        }
        consider(unread.next());
      }
      return false;
    }
  }

  private Stream<RunRow> unread() {
    if (root != null) {
      return Stream.concat(
          lastRead == null ? table.under(root) : table.under(root, lastRead),
          Stream.ofNullable(table.row(root)));
    } else if (Boolean.TRUE.equals(query.filter().waiting())) {
      NavigableSet<UUID> older = lastRead == null ? atGates : atGates.headSet(lastRead, false);
      return older.descendingSet().stream().map(table::row).filter(Objects::nonNull);
    }
    return table.all(lastRead);
  }

  private void consider(RunRow run) {
    lastRead = run.runId();
    Boolean waiting = query.filter().waiting();
    if (!matcher.test(run) || (waiting != null && waiting != atGates.contains(run.runId()))) {
      return;
    }
    if (skipped < query.offset()) {
      skipped++;
    } else {
      found.add(run);
    }
  }
}
