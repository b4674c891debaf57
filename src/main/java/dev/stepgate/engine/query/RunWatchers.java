package dev.stepgate.engine.query;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Wakes those who wait on a run when its tree has a new commit, whichever replica owns it. */
public final class RunWatchers {
  /** Notifications from other replicas can get lost, so a watch on a shared store also polls. */
  private static final Duration POLL = Duration.ofSeconds(1);

  /** What a watcher is to be woken for. */
  enum Interest {
    ANY_EVENT,
    A_RUN_ENDING
  }

  private final Map<UUID, Set<Watch>> watches = new ConcurrentHashMap<>();
  private final Timers timers;
  private final @Nullable Duration poll;
  private volatile boolean closed;

  public RunWatchers(Timers timers, boolean sharedStore) {
    this.timers = timers;
    this.poll = sharedStore ? POLL : null;
  }

  /** Runs {@code work} with a watch on the tree. The watch belongs to the calling event loop. */
  <T> Future<T> watching(UUID rootRunId, Interest interest, Function<Watch, Future<T>> work) {
    Watch watch = new Watch(interest);
    watches.compute(
        rootRunId,
        (id, others) -> {
          Set<Watch> all = others == null ? ConcurrentHashMap.newKeySet(2) : others;
          all.add(watch);
          return all;
        });
    return work.apply(watch)
        .andThen(
            done ->
                watches.computeIfPresent(
                    rootRunId, (id, all) -> all.remove(watch) && all.isEmpty() ? null : all));
  }

  public void changed(UUID rootRunId, boolean mayHaveEndedRun) {
    for (Watch watch : watches.getOrDefault(rootRunId, Set.of())) {
      if (mayHaveEndedRun || watch.interest == Interest.ANY_EVENT) {
        watch.wake();
      }
    }
  }

  public boolean isAwaited(UUID rootRunId) {
    return watches.getOrDefault(rootRunId, Set.of()).stream()
        .anyMatch(watch -> watch.interest == Interest.A_RUN_ENDING);
  }

  /** Once this is true, a watcher should read the store one last time and stop. */
  public boolean isClosed() {
    return closed;
  }

  public void close() {
    closed = true;
    watches.values().forEach(all -> all.forEach(Watch::wake));
  }

  /** One watcher. It misses no change between two calls of {@link #next}. */
  final class Watch {
    private final Interest interest;
    private final Context loop = requireNonNull(Vertx.currentContext(), "not on an event loop");
    private final AtomicBoolean woken = new AtomicBoolean();
    private Promise<Boolean> change = Promise.promise();

    private Watch(Interest interest) {
      this.interest = interest;
    }

    /** Completes when it is worth looking again. */
    Future<Void> next(Cancellation cancellation) {
      if (cancellation.isCancelled()) {
        return Future.failedFuture(EngineErrors.cancelled());
      }
      return AsyncLoops.within(timers, poll, cancellation, change.future())
          .onSuccess(
              over -> {
                change = Promise.promise();
                woken.set(false);
              })
          .mapEmpty();
    }

    private void wake() {
      if (woken.compareAndSet(false, true)) {
        loop.runOnContext(here -> change.tryComplete(true));
      }
    }
  }
}
