package dev.stepgate.pull;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Timers;
import dev.stepgate.component.RouteTerms;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.jspecify.annotations.Nullable;

/**
 * The workers that pull from one queue, and the paths that they have listed. Any event loop may use
 * it.
 */
final class WorkerQueue {
  /**
   * After a start, workers connect one by one, up to two seconds apart. So a path that the first
   * one lacks is taken to be unknown only after this long.
   */
  private static final Duration GATHERING = Duration.ofSeconds(3);

  private final String name;
  private final Timers timers;
  private final List<PullWorker> workers = new CopyOnWriteArrayList<>();

  /** Kept when workers leave, so that a task waits for a worker that is being restarted. */
  private volatile Listing everListed = new Listing(List.of(), true);

  private volatile boolean hadWorkerWithoutPaths;
  private volatile @Nullable Long firstListedAt;

  WorkerQueue(String name, Timers timers) {
    this.name = name;
    this.timers = timers;
  }

  String name() {
    return name;
  }

  /** Those that are connected and have listed. */
  List<PullWorker> workers() {
    return workers;
  }

  synchronized void add(PullWorker worker, Listing listing) {
    everListed = listing.plus(everListed);
    hadWorkerWithoutPaths |= !listing.hasPaths();
    firstListedAt = requireNonNullElse(firstListedAt, timers.nanos());
    workers.add(worker);
  }

  void remove(PullWorker worker) {
    workers.remove(worker);
  }

  /** See {@link QueueProvider#mayServe}. */
  boolean mayServe(String path, RouteTerms terms) {
    Listing.Match known = everListed.match(path);
    if (known != null) {
      return terms.allowsId().test(known.id());
    }
    Long since = firstListedAt;
    return since == null
        || timers.nanos() - since < GATHERING.toNanos()
        || (hadWorkerWithoutPaths && terms.allowsId().test(path));
  }

  /** What this worker would run for the path, or null if it is not to get it. */
  Listing.@Nullable Match match(PullWorker worker, String path, RouteTerms terms) {
    Listing listing = worker.queue().equals(this) ? worker.listing() : null;
    Listing.Match match = listing == null ? null : listing.match(path);
    if (match == null && listing != null && !listing.hasPaths() && !isListedNow(path)) {
      // A worker of 0.12 may have a pattern that fits, though it lists none.
      Listing.Match known = everListed.match(path);
      return terms.allowsId().test(known == null ? path : known.id())
          ? new Listing.Match(path, Map.of())
          : null;
    }
    return match != null && terms.allowsId().test(match.id()) ? match : null;
  }

  private boolean isListedNow(String path) {
    return workers.stream()
        .anyMatch(worker -> requireNonNull(worker.listing()).match(path) != null);
  }
}
