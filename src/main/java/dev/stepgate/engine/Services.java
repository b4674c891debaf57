package dev.stepgate.engine;

import dev.stepgate.component.Timers;
import dev.stepgate.engine.journal.EntryFormat;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.machine.Rules;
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
record Services(
    Engine.Parts parts,
    Rules rules,
    Flows flows,
    Runs runs,
    RunViews views,
    Journals journals,
    Reads reads,
    Watchers watchers,
    Trees trees,
    RunMeters meters,
    TimeOrderedIds ids) {

  static Services of(Engine.Parts parts) {
    Store store = parts.store();
    Flows flows = new Flows(store, parts.vault(), parts.timers());
    Journals journals = new Journals(store.runs(), new EntryFormat(parts.vault(), flows::compile));
    Watchers watchers = new Watchers(parts.timers(), store.isDurable());
    Reads reads = new Reads(parts.limits(), Runtime.getRuntime().maxMemory());
    Runs runs = new Runs(store.runs(), journals, reads, watchers, parts.timers(), parts.limits());
    Trees trees = new Trees();
    return new Services(
        parts,
        new Rules(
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

  RunStore store() {
    return parts.store().runs();
  }

  Timers timers() {
    return parts.timers();
  }

  /**
   * How long a request waits for a run's owner: past the time in which a dead one's runs are
   * adopted.
   */
  Duration ownerPatience() {
    return parts.recovery().leaseTtl().plusSeconds(10);
  }

  /** What encrypts the journal of a run with those secrets; throws if there is no key. */
  @Nullable Vault seal(Secrets secrets) {
    return secrets.isEmpty() || !parts.store().isDurable() ? null : parts.vault().requireKey();
  }

  void requireBatchWithinLimit(List<Json> inputs) {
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
  Birth birth(RunSpec spec, Trace parent) {
    long now = timers().millis();
    Trace span = parent.child("run");
    return new Birth(
        ids.next(now), span, new RunEvent.Created(now, spec, span.traceId(), span.spanId()));
  }

  record Birth(UUID id, Trace span, RunEvent.Created event) {}
}
