package dev.stepgate.engine.query;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Collectors;

/** Reads runs' journals whole, and remembers ended runs for a moment if the heap has room. */
final class RunHistories {

  private static final Duration REMEMBERED = Duration.ofSeconds(30);

  private final RunStore store;
  private final JournalReader journals;
  private final Limits limits;
  private final long maxBytes;
  private final Cache<UUID, RunHistory> ended;

  RunHistories(
      RunStore store, JournalReader journals, Timers timers, Limits limits, long maxBytes) {
    this.maxBytes = maxBytes;
    this.store = store;
    this.journals = journals;
    this.limits = limits;
    this.ended =
        Caffeine.newBuilder()
            .executor(Runnable::run)
            .ticker(timers::nanos)
            .expireAfterWrite(REMEMBERED)
            .softValues()
            .maximumWeight(maxBytes)
            .<UUID, RunHistory>weigher(
                (id, history) -> (int) Math.min(Integer.MAX_VALUE, history.view().weight()))
            .build();
  }

  /**
   * The runs' histories. One ended run is cached, because the console asks for it several times.
   */
  Future<Map<UUID, RunHistory>> of(List<RunRow> runs, Reservation memory) {
    RunHistory known = runs.size() == 1 ? ended.getIfPresent(runs.get(0).runId()) : null;
    if (known != null) {
      memory.require(known.view().weight());
      return Future.succeededFuture(Map.of(runs.get(0).runId(), known));
    }
    return store
        .readAll(runs, maxBytes, memory)
        .map(entries -> entries.orElseThrow(this::tooLarge))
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

  private RpcException tooLarge() {
    return new RpcException(
        ErrorCodes.LIMIT,
        "journalBytes",
        "these fields have to read more of the journals than this heap allows ("
            + maxBytes
            + " bytes); ask for fewer runs, or without `fields`");
  }
}
