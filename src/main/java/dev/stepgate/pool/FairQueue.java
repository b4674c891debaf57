package dev.stepgate.pool;

import static java.util.Objects.requireNonNull;

import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Calls that wait for a slot. Teams take turns, and the calls without a team count as one more.
 * Within a team, calls of the most deeply nested subflows go first, because their parents wait for
 * them. At one depth the owners (clients and root runs) take turns, so a large batch cannot starve
 * a small job. Not thread-safe.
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
    final Group group;
    final int depth;
    final Object owner;
    @Nullable Entry first;
    @Nullable Entry last;
    int size;

    Lane(Group group, int depth, Object owner) {
      this.group = group;
      this.depth = depth;
      this.owner = owner;
    }
  }

  /** The lanes of one team. It is never empty. */
  private final class Group {
    final @Nullable String team;

    /** Each depth's lanes are in the order of their turns. */
    final NavigableMap<Integer, Map<Object, Lane>> lanesByDepth = new TreeMap<>();

    Group(@Nullable String team) {
      this.team = team;
    }

    Entry next() {
      return requireNonNull(lanesByDepth.lastEntry().getValue().values().iterator().next().first);
    }

    /** Its lanes at depth 0 whose entries may be dropped. */
    Stream<Lane> sheddable(Predicate<T> test) {
      return lanesByDepth.getOrDefault(0, Map.of()).values().stream()
          .filter(lane -> test.test(requireNonNull(lane.last).value));
    }
  }

  /** By team, in the order of their turns. */
  private final Map<@Nullable String, Group> groups = new LinkedHashMap<>();

  private int size;

  int size() {
    return size;
  }

  Entry add(@Nullable String team, int depth, Object owner, T value) {
    Group group = groups.computeIfAbsent(team, Group::new);
    Lane lane =
        group
            .lanesByDepth
            .computeIfAbsent(depth, key -> new LinkedHashMap<>())
            .computeIfAbsent(owner, key -> new Lane(group, depth, owner));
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
    return size == 0 ? null : groups.values().iterator().next().next();
  }

  /**
   * The first entry at the greatest depth of any team, if that is deeper than {@code next}; else
   * {@code next}.
   */
  Entry deepest(Entry next) {
    Entry found = next;
    if (groups.size() > 1) {
      for (Group group : groups.values()) {
        found = group.lanesByDepth.lastKey() > found.depth() ? group.next() : found;
      }
    }
    return found;
  }

  /** The first entry in the order of turns that passes the test. It may look at them all. */
  @Nullable Entry first(Predicate<T> test) {
    for (Group group : groups.values()) {
      Entry found = firstOf(group, test);
      if (found != null) {
        return found;
      }
    }
    return null;
  }

  private @Nullable Entry firstOf(Group group, Predicate<T> test) {
    for (Map<Object, Lane> lanes : group.lanesByDepth.descendingMap().values()) {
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

  /** Removes an entry as served, which sends its owner and its team to the back. */
  void take(Entry entry) {
    remove(entry);
    Lane lane = entry.lane;
    if (lane.size > 0) {
      Map<Object, Lane> lanes = requireNonNull(lane.group.lanesByDepth.get(lane.depth));
      lanes.remove(lane.owner);
      lanes.put(lane.owner, lane);
    }
    if (groups.size() > 1 && groups.remove(lane.group.team, lane.group)) {
      groups.put(lane.group.team, lane.group);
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
      Map<Object, Lane> lanes = requireNonNull(lane.group.lanesByDepth.get(lane.depth));
      lanes.remove(lane.owner);
      if (lanes.isEmpty()) {
        lane.group.lanesByDepth.remove(lane.depth);
      }
      if (lane.group.lanesByDepth.isEmpty()) {
        groups.remove(lane.group.team);
      }
    }
    return true;
  }

  /**
   * The entry to drop from a full queue so that {@code owner} can add one at depth 0, or null. It
   * is the newest entry of the owner who has the most, and only if that owner has at least two more
   * than this one. So with 3 entries of A and 2 of B, a newcomer C displaces one of A's, and B
   * displaces none. The same rule is applied between teams first.
   */
  @Nullable Entry displacedBy(@Nullable String team, Object owner, Predicate<T> sheddable) {
    Group ours = groups.get(team);
    Group fullest = ours != null && groups.size() == 1 ? null : fullerThan(ours, sheddable);
    if (fullest != null) {
      return fullest
          .sheddable(sheddable)
          .max(Comparator.comparingInt(lane -> lane.size))
          .orElseThrow()
          .last;
    }
    Map<Object, Lane> lanes = ours == null ? Map.of() : ours.lanesByDepth.getOrDefault(0, Map.of());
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

  /** The team with the most entries that may be dropped, if it has at least two more than ours. */
  private @Nullable Group fullerThan(@Nullable Group ours, Predicate<T> sheddable) {
    int most = 1 + (ours == null ? 0 : ours.sheddable(sheddable).mapToInt(lane -> lane.size).sum());
    Group found = null;
    for (Group group : groups.values()) {
      int entries = group.sheddable(sheddable).mapToInt(lane -> lane.size).sum();
      if (entries > most) {
        most = entries;
        found = group;
      }
    }
    return found;
  }
}
