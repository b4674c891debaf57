package dev.stepgate.worker.balance;

import dev.stepgate.async.Timers;
import dev.stepgate.worker.InstanceState;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.instance.Instance;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/** The load on each instance of a pool, and the choice of one for a call. Not thread-safe. */
final class Balancer {
  /** An instance that returns from ejection takes this long to get its full share. */
  private static final long SLOW_RETURN_NANOS = Duration.ofSeconds(10).toNanos();

  /** One instance's state and counts. */
  static final class Seat {
    final Instance instance;

    /** Calls that lent their slot and need one to go on. They come before the queue. */
    final Queue<Runnable> reclaiming = new ArrayDeque<>();

    InstanceState state = InstanceState.STARTING;
    @Nullable String lastError;
    @Nullable Long returnedAt;
    int slots;
    int streams;

    private Seat(Instance instance) {
      this.instance = instance;
    }
  }

  private final int maxConcurrency;
  private final int maxStreams;
  private final Timers timers;
  private final List<Seat> seats = new ArrayList<>();
  private final Map<Instance, Seat> byInstance = new HashMap<>();
  private final int[] inState = new int[InstanceState.values().length];
  private int turn;

  Balancer(PoolSettings settings, Timers timers) {
    this.maxConcurrency = settings.maxConcurrency();
    this.maxStreams = settings.maxStreams();
    this.timers = timers;
  }

  void add(Instance instance) {
    Seat seat = new Seat(instance);
    seats.add(seat);
    byInstance.put(instance, seat);
    tally(seat.state, 1);
  }

  void remove(Seat seat) {
    seats.remove(seat);
    byInstance.remove(seat.instance);
    tally(seat.state, -1);
  }

  @Nullable Seat seatOf(Instance instance) {
    return byInstance.get(instance);
  }

  List<Seat> seats() {
    return seats;
  }

  void move(Seat seat, InstanceState state) {
    seat.returnedAt = seat.state == InstanceState.EJECTED ? (Long) timers.nanos() : null;
    tally(seat.state, -1);
    seat.state = state;
    tally(state, 1);
  }

  @SuppressWarnings("EnumOrdinal") // Read on every call, and never stored.
  int count(InstanceState state) {
    return inState[state.ordinal()];
  }

  @SuppressWarnings("EnumOrdinal")
  private void tally(InstanceState state, int change) {
    inState[state.ordinal()] += change;
  }

  boolean hasFreeSlot(Seat seat) {
    return seat.slots < maxConcurrency;
  }

  /** The least loaded instance with room, ties in rotation; the one to avoid only if no other. */
  @Nullable Seat pick(int depth, @Nullable String avoid) {
    InstanceState wanted =
        count(InstanceState.READY) > 0 ? InstanceState.READY : InstanceState.EJECTED;
    int streamLimit = streamLimit(depth);
    int best = -1;
    double lowest = Double.MAX_VALUE;
    for (int i = 0; i < seats.size() && lowest > 1; i++) {
      int index = (turn + i) % seats.size();
      Seat seat = seats.get(index);
      if (seat.state == wanted && hasFreeSlot(seat) && seat.streams < streamLimit) {
        double load =
            seat.instance.name().equals(avoid)
                ? Double.MAX_VALUE / 2
                : (seat.slots + 1) / share(seat);
        if (load < lowest) {
          lowest = load;
          best = index;
        }
      }
    }
    if (best < 0) {
      return null;
    }
    turn = best + 1;
    return seats.get(best);
  }

  private double share(Seat seat) {
    if (seat.returnedAt == null) {
      return 1;
    }
    double progress = (double) (timers.nanos() - seat.returnedAt) / SLOW_RETURN_NANOS;
    if (progress >= 1) {
      seat.returnedAt = null;
    }
    return Math.min(1, 0.1 + 0.9 * progress);
  }

  /** Each depth leaves some streams to the next, or waiting parents could take them all. */
  private int streamLimit(int depth) {
    int kept = Math.max(maxStreams / 10, Math.min(8, maxStreams / 2));
    for (int level = 0; level < depth && kept > 0; level++) {
      kept -= Math.max(1, kept / 16);
    }
    return maxStreams - kept;
  }
}
