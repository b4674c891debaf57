package dev.stepgate.engine.query;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import dev.stepgate.transport.MemoryBudget;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Collectors;

/**
 * Reads runs' journals whole, a few at a time since that takes memory, and remembers ended runs for
 * a moment.
 */
final class RunHistories {
  private static final long MAX_BYTES = Runtime.getRuntime().maxMemory() / 16;
  private static final Duration REMEMBERED = Duration.ofSeconds(30);
  private static final int AT_ONCE = 2;

  private final RunStore store;
  private final JournalReader journals;
  private final Limits limits;
  private final MemoryBudget turns = new MemoryBudget(AT_ONCE);
  private final Cache<UUID, RunHistory> ended;

  RunHistories(RunStore store, JournalReader journals, Timers timers, Limits limits) {
    this.store = store;
    this.journals = journals;
    this.limits = limits;
    this.ended =
        Caffeine.newBuilder()
            .executor(Runnable::run)
            .ticker(timers::nanos)
            .expireAfterWrite(REMEMBERED)
            .softValues()
            .maximumWeight(MAX_BYTES)
            .<UUID, RunHistory>weigher(
                (id, history) -> (int) Math.min(Integer.MAX_VALUE, history.view().weight()))
            .build();
  }

  /** A page that shows one run asks for several parts of it in a row. */
  Future<Map<UUID, RunHistory>> of(List<RunRow> runs) {
    RunHistory known = runs.size() == 1 ? ended.getIfPresent(runs.get(0).runId()) : null;
    if (known != null) {
      return Future.succeededFuture(Map.of(runs.get(0).runId(), known));
    }
    return turns.reserve(1).compose(turn -> read(runs)).andThen(done -> turns.release(1));
  }

  private Future<Map<UUID, RunHistory>> read(List<RunRow> runs) {
    return store
        .readAll(runs, MAX_BYTES)
        .map(entries -> entries.orElseThrow(RunHistories::tooLarge))
        .compose(entries -> Offload.always(() -> replay(runs, entries)));
  }

  private Map<UUID, RunHistory> replay(List<RunRow> runs, List<JournalEntry> entries) {
    Map<UUID, List<JournalEntry>> byRun =
        entries.stream().collect(Collectors.groupingBy(JournalEntry::runId));
    Map<UUID, RunHistory> histories = new HashMap<>();
    for (RunRow run : runs) {
      histories.put(
          run.runId(),
          new RunHistory(journals, run, byRun.getOrDefault(run.runId(), List.of()), limits));
    }
    if (runs.size() == 1 && runs.get(0).status().hasEnded()) {
      ended.putAll(histories);
    }
    return histories;
  }

  private static RpcException tooLarge() {
    return new RpcException(
        ErrorCodes.LIMIT,
        "journalBytes",
        "these fields have to read more than a sixteenth of the heap ("
            + MAX_BYTES
            + " bytes); ask for fewer runs, or without `fields`");
  }
}
