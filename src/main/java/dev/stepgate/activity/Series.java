package dev.stepgate.activity;

import java.util.Arrays;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicIntegerArray;
import org.jspecify.annotations.Nullable;

/**
 * The last hour of one team's calls of one component from one flow, or of its runs of one flow. Any
 * thread may count. The rest needs the lock of {@link Activity}.
 */
final class Series {
  /**
   * What a series counts.
   *
   * @param flow the name of the root run's flow; null for calls to the gateway
   * @param component null for runs
   */
  record Key(@Nullable String team, @Nullable String flow, @Nullable String component) {
    // Written out because a call hashes a key, and a record's own methods are slow to start.
    @Override
    public int hashCode() {
      return (Objects.hashCode(team) * 31 + Objects.hashCode(flow)) * 31
          + Objects.hashCode(component);
    }

    @Override
    public boolean equals(@Nullable Object other) {
      return other instanceof Key key
          && Objects.equals(component, key.component)
          && Objects.equals(flow, key.flow)
          && Objects.equals(team, key.team);
    }

    boolean isOfRuns() {
      return component == null;
    }
  }

  private static final int[] NOTHING = {};

  final Key key;
  final AtomicInteger queued = new AtomicInteger();

  /** Whether a provider has known the component. Callers can make up any number of others. */
  volatile boolean isReal;

  /** Set once it has left the table; a call that still holds it counts in another. */
  volatile boolean isDropped;

  private final AtomicIntegerArray open = new AtomicIntegerArray(Counts.SIZE);

  /** Packed counts, the oldest interval first. */
  private final int[][] closed = new int[Activity.INTERVALS - 1][];

  Series(Key key) {
    this.key = key;
    Arrays.fill(closed, NOTHING);
  }

  void count(Ending ending, long nanos) {
    open.incrementAndGet(Counts.placeOfDuration(nanos));
    if (ending != Ending.OK) {
      open.incrementAndGet(Counts.placeOf(ending));
    }
  }

  /** An interval keeps the longest queue that was seen in it. */
  void sampleQueue() {
    int now = queued.get();
    if (now > open.get(Counts.QUEUED)) {
      open.set(Counts.QUEUED, now);
    }
  }

  /** Closes the open interval, and opens the one that many later. */
  void advance(long intervals) {
    int[] row = new int[Counts.SIZE];
    Arrays.setAll(row, place -> open.get(place) == 0 ? 0 : open.getAndSet(place, 0));
    int kept = (int) Math.max(0, closed.length - intervals);
    System.arraycopy(closed, closed.length - kept, closed, 0, kept);
    Arrays.fill(closed, kept, closed.length, NOTHING);
    if (intervals <= closed.length) {
      closed[kept] = Counts.pack(row);
    }
  }

  /** The packed counts of each interval, with the open one last. */
  int[][] history() {
    int[] row = new int[Counts.SIZE];
    Arrays.setAll(row, open::get);
    int[][] all = Arrays.copyOf(closed, closed.length + 1);
    all[closed.length] = Counts.pack(row);
    return all;
  }

  /** Ask just after {@link #advance}, when the open interval is empty. */
  boolean isIdle() {
    return queued.get() == 0 && Arrays.stream(closed).allMatch(packed -> packed.length == 0);
  }
}
