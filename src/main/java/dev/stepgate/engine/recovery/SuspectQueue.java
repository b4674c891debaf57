package dev.stepgate.engine.recovery;

import dev.stepgate.engine.support.AsyncLoops;
import io.vertx.core.Future;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The claimed trees that may be what ends the process. They are taken up in turns, so that the next
 * crash points at one of them. Use it on one event loop.
 */
public final class SuspectQueue {
  private static final Logger LOG = LoggerFactory.getLogger(SuspectQueue.class);

  /** More suspects of one rank share their turns, so that thousands do not wait for hours. */
  private static final int MAX_TURNS_PER_RANK = 8;

  private static final int MAX_NAMED = 20;

  /** Takes up one suspect, and completes when its turn is over. */
  public interface Turns {
    Future<Void> take(RunRecovery suspect, boolean isAlone);
  }

  private final Turns turns;
  private final Map<UUID, RunRecovery> waiting = new LinkedHashMap<>();
  private boolean isWorking;

  public SuspectQueue(Turns turns) {
    this.turns = turns;
  }

  public void add(RunRecovery suspect) {
    waiting.put(suspect.lease().rootRunId(), suspect);
  }

  /** Takes a tree out of the queue, if it still waits for its turn. */
  public @Nullable RunRecovery remove(UUID rootRunId) {
    return waiting.remove(rootRunId);
  }

  /** Gives each suspect its turn. Call it when a round of claims has added them all. */
  public void work() {
    if (isWorking || waiting.isEmpty()) {
      return;
    }
    isWorking = true;
    Deque<List<RunRecovery>> groups = groups();
    AsyncLoops.repeat(
            () ->
                takeTurn(groups.remove())
                    .transform(
                        over ->
                            Future.succeededFuture(
                                groups.isEmpty() ? Optional.of(true) : Optional.<Boolean>empty())))
        .onComplete(
            done -> {
              isWorking = false;
              work();
            });
  }

  /** The highest rank goes first: it then runs before any other suspect can end the process. */
  private Deque<List<RunRecovery>> groups() {
    Deque<List<RunRecovery>> groups = new ArrayDeque<>();
    waiting.values().stream()
        .sorted(Comparator.comparingInt(suspect -> -suspect.suspicion().rank()))
        .collect(
            Collectors.groupingBy(
                suspect -> suspect.suspicion().rank(), LinkedHashMap::new, Collectors.toList()))
        .forEach(
            (rank, peers) -> {
              boolean alone = peers.get(0).suspicion().mustBeAlone();
              int size = alone ? 1 : (peers.size() - 1) / MAX_TURNS_PER_RANK + 1;
              for (int from = 0; from < peers.size(); from += size) {
                groups.add(peers.subList(from, Math.min(from + size, peers.size())));
              }
            });
    return groups;
  }

  private Future<?> takeTurn(List<RunRecovery> planned) {
    List<RunRecovery> group = new ArrayList<>();
    for (RunRecovery suspect : planned) {
      if (waiting.remove(suspect.lease().rootRunId(), suspect)) {
        group.add(suspect);
      }
    }
    announce(group.stream().map(suspect -> suspect.lease().rootRunId()).toList());
    return Future.join(
        group.stream().map(suspect -> turns.take(suspect, group.size() == 1)).toList());
  }

  private void announce(List<UUID> group) {
    if (group.size() == 1) {
      LOG.warn(
          "run {} may be what ends the process, and is taken up alone; other suspects waiting: {}",
          group.get(0),
          waiting.size());
    } else if (!group.isEmpty()) {
      LOG.warn(
          "one of {} runs may be what ends the process, and they are taken up together: {}{}",
          group.size(),
          group.stream().limit(MAX_NAMED).map(UUID::toString).collect(Collectors.joining(", ")),
          group.size() > MAX_NAMED ? ", ..." : "");
    }
  }
}
