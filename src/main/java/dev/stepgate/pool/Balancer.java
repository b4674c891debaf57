package dev.stepgate.pool;

import dev.stepgate.async.Timers;
import dev.stepgate.component.InstanceState;
import dev.stepgate.component.Origin;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The load on each instance of a pool, and the choice of one for a call. Not thread-safe. */
final class Balancer<M extends Member> {
  /** An instance that returns from ejection takes this long to get its full share. */
  private static final long SLOW_RETURN_NANOS = Duration.ofSeconds(10).toNanos();

  private final int maxStreams;
  private final Timers timers;
  private final List<InstanceLoad<M>> loads = new ArrayList<>();
  private final Map<M, InstanceLoad<M>> byInstance = new HashMap<>();
  private final int[] inState = new int[InstanceState.values().length];
  private int turn;

  Balancer(PoolLimits limits, Timers timers) {

    this.maxStreams = limits.maxStreams();
    this.timers = timers;
  }

  void add(InstanceLoad<M> load) {
    loads.add(load);
    byInstance.put(load.instance, load);
    tally(load.state, 1);
  }

  void remove(InstanceLoad<M> load) {
    loads.remove(load);
    byInstance.remove(load.instance);
    tally(load.state, -1);
  }

  @Nullable InstanceLoad<M> loadOf(M instance) {
    return byInstance.get(instance);
  }

  List<InstanceLoad<M>> loads() {
    return loads;
  }

  void move(InstanceLoad<M> load, InstanceState state) {
    load.returnedAt = load.state == InstanceState.EJECTED ? (Long) timers.nanos() : null;
    tally(load.state, -1);
    load.state = state;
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

  /** Whether {@link #pick} would consider the instance for such a call, if it had a free slot. */
  boolean wouldTake(InstanceLoad<M> load, int depth, @Nullable Predicate<M> suitable) {
    return load.state == stateInUse()
        && load.streams < streamLimit(depth)
        && (suitable == null || suitable.test(load.instance));
  }

  InstanceState stateInUse() {
    return count(InstanceState.READY) > 0 ? InstanceState.READY : InstanceState.EJECTED;
  }

  /**
   * The least loaded instance that has room, or null. Equally loaded instances take turns. The
   * instance named {@code avoid} is chosen only if no other has room, and an ejected one only if
   * none is ready.
   */
  @Nullable InstanceLoad<M> pick(
      int depth, @Nullable String avoid, @Nullable Predicate<M> suitable) {
    InstanceState wanted = stateInUse();
    int streamLimit = streamLimit(depth);
    int best = -1;
    double lowest = Double.MAX_VALUE;
    for (int i = 0; i < loads.size() && lowest > 1; i++) {
      int index = (turn + i) % loads.size();
      InstanceLoad<M> load = loads.get(index);
      if (load.state == wanted
          && load.hasFreeSlot()
          && load.streams < streamLimit
          && (suitable == null || suitable.test(load.instance))) {
        double score =
            load.instance.name().equals(avoid)
                ? Double.MAX_VALUE / 2
                : (load.slots + 1) / share(load);
        if (score < lowest) {
          lowest = score;
          best = index;
        }
      }
    }
    if (best < 0) {
      return null;
    }
    turn = best + 1;
    return loads.get(best);
  }

  int usable() {
    return count(InstanceState.READY) + count(InstanceState.EJECTED);
  }

  /** Whether {@link #pickLeaving} could find an instance for some call. */
  boolean needsLeaving() {
    return count(InstanceState.LEAVING) > 0
        && usable() == 0
        && loads.stream().anyMatch(Balancer::hasRoomForAwaited);
  }

  /**
   * While {@link #needsLeaving}, an instance that cannot leave until such a call has been served,
   * or null.
   */
  @Nullable InstanceLoad<M> pickLeaving(Origin origin, @Nullable Predicate<M> suitable) {
    for (InstanceLoad<M> load : loads) {
      if (hasRoomForAwaited(load)
          && load.awaited.mayNeed(origin)
          && load.streams < streamLimit(origin.depth())
          && (suitable == null || suitable.test(load.instance))) {
        return load;
      }
    }
    return null;
  }

  private static boolean hasRoomForAwaited(InstanceLoad<?> load) {
    return load.state == InstanceState.LEAVING
        && !load.retired
        && load.health.isUsable()
        && !load.awaited.isEmpty()
        && load.hasFreeSlot();
  }

  /** From 0.1 just after an ejection up to 1, so that a weak instance is not flooded at once. */
  private double share(InstanceLoad<M> load) {
    if (load.returnedAt == null) {
      return 1;
    }
    double progress = (double) (timers.nanos() - load.returnedAt) / SLOW_RETURN_NANOS;
    if (progress >= 1) {
      load.returnedAt = null;
    }
    return Math.min(1, 0.1 + 0.9 * progress);
  }

  /**
   * How many streams calls at this subflow depth may fill. Each depth leaves some for deeper calls.
   * Otherwise parents that wait for their children could hold every stream, and no child could
   * start.
   */
  private int streamLimit(int depth) {
    int kept = Math.max(maxStreams / 10, Math.min(8, maxStreams / 2));
    for (int level = 0; level < depth && kept > 0; level++) {
      kept -= Math.max(1, kept / 16);
    }
    return maxStreams - kept;
  }
}
