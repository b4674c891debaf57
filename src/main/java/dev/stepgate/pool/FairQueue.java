package dev.stepgate.pool;

import static java.util.Objects.requireNonNull;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Calls that wait for a slot. Calls of the most deeply nested subflows go first, because their
 * parents wait for them. At one depth the owners (clients and root runs) take turns, so a large
 * batch cannot starve a small job. Not thread-safe.
 */
final class FairQueue<T> {
  /** A place in the queue. */
  final class Entry {
    final T value;
    private final Lane lane;
    private @Nullable Entry earlier;
    private @Nullable Entry later;
    private boolean queued = true;

    private Entry(T value, Lane lane) {
      this.value = value;
      this.lane = lane;
    }

    int depth() {
      return lane.depth;
    }
  }

  /** The entries of one owner at one depth, oldest first. */
  private final class Lane {
    final int depth;
    final Object owner;
    @Nullable Entry first;
    @Nullable Entry last;
    int size;

    Lane(int depth, Object owner) {
      this.depth = depth;
      this.owner = owner;
    }
  }

  /** Each depth's lanes are in the order of their turns. */
  private final NavigableMap<Integer, Map<Object, Lane>> lanesByDepth = new TreeMap<>();

  private int size;

  int size() {
    return size;
  }

  Entry add(int depth, Object owner, T value) {
    Lane lane =
        lanesByDepth
            .computeIfAbsent(depth, key -> new LinkedHashMap<>())
            .computeIfAbsent(owner, key -> new Lane(depth, owner));
    Entry entry = new Entry(value, lane);
    entry.earlier = lane.last;
    if (lane.last == null) {
      lane.first = entry;
    } else {
      lane.last.later = entry;
    }
    lane.last = entry;
    lane.size++;
    size++;
    return entry;
  }

  /** The entry whose turn it is. */
  @Nullable Entry peek() {
    return size == 0 ? null : lanesByDepth.lastEntry().getValue().values().iterator().next().first;
  }

  /** The first entry in the order of turns that passes the test. It may look at them all. */
  @Nullable Entry first(Predicate<T> test) {
    for (Map<Object, Lane> lanes : lanesByDepth.descendingMap().values()) {
      for (Lane lane : lanes.values()) {
        for (Entry entry = lane.first; entry != null; entry = entry.later) {
          if (test.test(entry.value)) {
            return entry;
          }
        }
      }
    }
    return null;
  }

  /** Removes an entry as served, which sends its owner to the back. */
  void take(Entry entry) {
    remove(entry);
    Lane lane = entry.lane;
    if (lane.size > 0) {
      Map<Object, Lane> lanes = requireNonNull(lanesByDepth.get(lane.depth));
      lanes.remove(lane.owner);
      lanes.put(lane.owner, lane);
    }
  }

  /** Returns false if the entry has already left. */
  boolean remove(Entry entry) {
    if (!entry.queued) {
      return false;
    }
    entry.queued = false;
    Lane lane = entry.lane;
    if (entry.earlier == null) {
      lane.first = entry.later;
    } else {
      entry.earlier.later = entry.later;
    }
    if (entry.later == null) {
      lane.last = entry.earlier;
    } else {
      entry.later.earlier = entry.earlier;
    }
    size--;
    if (--lane.size == 0) {
      Map<Object, Lane> lanes = requireNonNull(lanesByDepth.get(lane.depth));
      lanes.remove(lane.owner);
      if (lanes.isEmpty()) {
        lanesByDepth.remove(lane.depth);
      }
    }
    return true;
  }

  /**
   * The entry to drop from a full queue so that {@code owner} can add one at depth 0, or null. It
   * is the newest entry of the owner who has the most, and only if that owner has at least two more
   * than this one. So with 3 entries of A and 2 of B, a newcomer C displaces one of A's, and B
   * displaces none.
   */
  @Nullable Entry displacedBy(Object owner, Predicate<T> sheddable) {
    Map<Object, Lane> lanes = lanesByDepth.getOrDefault(0, Map.of());
    Lane own = lanes.get(owner);
    int longest = own == null ? 1 : own.size + 1;
    Entry found = null;
    for (Lane lane : lanes.values()) {
      if (lane.size > longest && sheddable.test(requireNonNull(lane.last).value)) {
        longest = lane.size;
        found = lane.last;
      }
    }
    return found;
  }
}
