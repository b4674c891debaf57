package dev.stepgate.engine.live;

import dev.stepgate.async.Timers;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.journal.EntryFormat;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.machine.MachineContext;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.Reads;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Trace;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;

/** What all parts of one engine share. */
public record Services(
    Engine.Parts parts,
    MachineContext rules,
    FlowRepository flows,
    RunQueries runs,
    RunViews views,
    JournalReader journals,
    Reads reads,
    RunWatchers watchers,
    LiveTrees trees,
    RunMeters meters,
    TimeOrderedIds ids) {

  public static Services of(Engine.Parts parts) {
    Store store = parts.store();
    FlowRepository flows = new FlowRepository(store, parts.vault(), parts.timers());
    JournalReader journals =
        new JournalReader(store.runs(), new EntryFormat(parts.vault(), flows::compile));
    RunWatchers watchers = new RunWatchers(parts.timers(), store.isDurable());
    Reads reads = new Reads(parts.limits(), Runtime.getRuntime().maxMemory());
    RunQueries runs =
        new RunQueries(store.runs(), journals, reads, watchers, parts.timers(), parts.limits());
    LiveTrees trees = new LiveTrees();
    return new Services(
        parts,
        new MachineContext(
            parts.retries(),
            parts.limits(),
            parts.timers(),
            () -> ThreadLocalRandom.current().nextDouble()),
        flows,
        runs,
        new RunViews(runs, store.isDurable(), journals, reads, trees),
        journals,
        reads,
        watchers,
        trees,
        new RunMeters(parts.registry()),
        new TimeOrderedIds());
  }

  public RunStore store() {
    return parts.store().runs();
  }

  public Timers timers() {
    return parts.timers();
  }

  /**
   * How long a request waits for a run's owner: past the time in which a dead one's runs are
   * adopted.
   */
  public Duration ownerTimeout() {
    return parts.recovery().leaseTtl().plusSeconds(10);
  }

  /** What encrypts the journal of a run with those secrets; throws if there is no key. */
  public @Nullable Vault seal(Secrets secrets) {
    return secrets.isEmpty() || !parts.store().isDurable() ? null : parts.vault().requireKey();
  }

  public void requireBatchWithinLimit(List<Json> inputs) {
    int limit = parts.limits().maxBatchItems();
    if (inputs.size() > limit) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "maxBatchItems",
          "the run has "
              + inputs.size()
              + " items, more than limits.maxBatchItems ("
              + limit
              + ")");
    }
  }

  /** Begins a run's span under {@code parent}, and makes its first event. */
  public Birth birth(RunSpec spec, Trace parent) {
    long now = timers().millis();
    Trace span = parent.child("run");
    return new Birth(
        ids.next(now), span, new RunEvent.Created(now, spec, span.traceId(), span.spanId()));
  }

  public record Birth(UUID id, Trace span, RunEvent.Created event) {}
}
