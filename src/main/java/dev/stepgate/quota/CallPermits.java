package dev.stepgate.quota;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.Origin;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * One team's calls in flight, and the steps that wait for a turn. A call that waits for a run lends
 * its permit. Otherwise parents could hold every permit, and their subflows would never get one.
 *
 * <p>A worker's call that waits for a deeper run lends it only to deeper calls. It keeps a stream
 * in its pool meanwhile, and a call that took its permit and then queued for that stream would keep
 * its subflows from running.
 */
final class CallPermits {
  /** The permits that have been taken and not released, lent ones included. */
  private final Map<Origin, Permit> byOrigin = new HashMap<>();

  /** Those that were lent go first, because their calls are already under way. */
  private final Set<Permit> reclaiming = new LinkedHashSet<>();

  /** By depth; the deepest go first. No set is empty. */
  private final NavigableMap<Integer, Set<Permit>> waiting = new TreeMap<>();

  /** How many permits of each depth are lent only to deeper calls. */
  private final NavigableMap<Integer, Integer> lentDownwards = new TreeMap<>();

  private int limit = Integer.MAX_VALUE;
  private int held;

  synchronized void setLimit(int next) {
    limit = next;
    serve();
  }

  synchronized int held() {
    return held;
  }

  synchronized int waiting() {
    return waiting.values().stream().mapToInt(Set::size).sum();
  }

  Permit newPermit(Origin origin) {
    return new Permit(origin);
  }

  /** Null if no call in flight has that origin. */
  synchronized @Nullable Permit of(Origin origin) {
    return byOrigin.get(origin);
  }

  private boolean hasRoomAt(int depth) {
    int taken = held;
    for (int lent : lentDownwards.tailMap(depth).values()) {
      taken += lent;
    }
    return taken < limit;
  }

  private void serve() {
    while (reclaiming.isEmpty()
        ? !waiting.isEmpty() && hasRoomAt(waiting.lastKey())
        : held < limit) {
      Permit next =
          (reclaiming.isEmpty() ? waiting.lastEntry().getValue() : reclaiming).iterator().next();
      next.hold();
      next.endWait();
    }
  }

  /** One call's place. The lock of the enclosing object guards its fields. */
  final class Permit {
    private final Origin origin;
    private boolean isHeld;
    private boolean isReleased;
    private boolean isLentDownwards;
    private int loans;
    private @Nullable Runnable wake;

    private Permit(Origin origin) {
      this.origin = origin;
    }

    boolean tryTake() {
      synchronized (CallPermits.this) {
        if (hasRoomAt(origin.depth())) {
          hold();
        }
        return isHeld;
      }
    }

    /** Completes on this event loop, once the permit is held or has been released. */
    Future<Void> take() {
      synchronized (CallPermits.this) {
        return waitIn(waiting.computeIfAbsent(origin.depth(), first -> new LinkedHashSet<>()));
      }
    }

    void lend(boolean onlyToDeeper) {
      synchronized (CallPermits.this) {
        loans++;
        // Of several waits at once, the one that lends to all decides.
        setLentDownwards(onlyToDeeper && !isReleased && (loans == 1 || isLentDownwards));
        letGo();
      }
    }

    /** Undoes one {@link #lend}. After the last, it completes as {@link #take} does. */
    Future<Void> reclaim() {
      synchronized (CallPermits.this) {
        return --loans > 0 || isReleased ? Future.succeededFuture() : waitIn(reclaiming);
      }
    }

    /** It may be repeated. */
    void release() {
      synchronized (CallPermits.this) {
        isReleased = true;
        byOrigin.remove(origin, this);
        setLentDownwards(false);
        letGo();
      }
    }

    private Future<Void> waitIn(Set<Permit> queue) {
      Context loop = requireNonNull(Vertx.currentContext());
      Promise<Void> over = Promise.promise();
      wake = () -> loop.runOnContext(here -> over.complete());
      queue.add(this);
      serve();
      return over.future();
    }

    private void hold() {
      isHeld = true;
      held++;
      setLentDownwards(false);
      byOrigin.put(origin, this);
    }

    private void letGo() {
      endWait();
      if (isHeld) {
        isHeld = false;
        held--;
      }
      serve();
    }

    private void setLentDownwards(boolean now) {
      if (now != isLentDownwards) {
        isLentDownwards = now;
        lentDownwards.merge(origin.depth(), now ? 1 : -1, Integer::sum);
        lentDownwards.remove(origin.depth(), 0);
      }
    }

    private void endWait() {
      if (wake != null) {
        waiting.computeIfPresent(
            origin.depth(),
            (depth, permits) -> permits.remove(this) && permits.isEmpty() ? null : permits);
        reclaiming.remove(this);
        wake.run();
        wake = null;
      }
    }
  }
}
