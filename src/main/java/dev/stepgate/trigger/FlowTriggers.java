package dev.stepgate.trigger;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.Trigger;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The triggers of one flow. When a trigger is removed from the flow, its queued firings must still
 * run, even after a restart. So a roster in the store lists the current triggers and the removed
 * ones that may have firings.
 */
final class FlowTriggers {
  private static final Logger LOG = LoggerFactory.getLogger(FlowTriggers.class);

  /**
   * A removed trigger stays on the roster this long after its removal, because a replica with the
   * older file may still queue a firing.
   */
  private static final Duration LINGER = Duration.ofMinutes(1);

  /**
   * How often the roster is refreshed when nothing has changed, so that the store does not expire
   * it.
   */
  private static final Duration ROSTER_REFRESH = Duration.ofHours(1);

  /** The queue of a trigger that is no longer in the flow. */
  private record Removed(FiringQueue queue, long since) {}

  private final Triggers.Parts parts;
  private final FlowFolder folder;

  /** This and the two maps below are keyed by {@link Trigger#identity}. */
  private final SharedState<Map<String, Trigger.Concurrency>> roster;

  private volatile Map<String, ArmedTrigger> armed = Map.of();

  // Only the event loop that calls tick() uses the fields below.
  private final Map<String, Removed> removed = new HashMap<>();
  private FolderFlow.Valid flow;
  private long nextRosterUpdate;
  private boolean rosterFails;

  FlowTriggers(Triggers.Parts parts, FlowFolder folder, FolderFlow.Valid flow, Instant since) {
    this.parts = parts;
    this.folder = folder;
    this.flow = flow;
    this.roster =
        new SharedState<>(
            parts,
            "triggers/" + ContentId.of(flow.name().getBytes(UTF_8)),
            Map.of(),
            FlowTriggers::readRoster,
            FlowTriggers::writeRoster);
    arm(since);
  }

  void use(FolderFlow.Valid newer, Instant since) {
    if (!newer.flow().id().equals(flow.flow().id())) {
      flow = newer;
      arm(since);
    }
  }

  Collection<ArmedTrigger> armed() {
    return armed.values();
  }

  /** Updates the roster if that is due, and ticks each trigger. The future never fails. */
  Future<Void> tick() {
    return updateRoster()
        .compose(
            reviewed -> {
              List<Future<Void>> rounds = new ArrayList<>();
              armed.values().forEach(each -> rounds.add(each.tick()));
              removed.values().stream()
                  .map(Removed::queue)
                  .forEach(queue -> rounds.add(queue.reporting(queue.tick())));
              return Future.join(rounds).mapEmpty();
            });
  }

  /** Call it when the flow has been removed from the folder. */
  void warnOfQueuedFirings() {
    int waiting =
        Stream.concat(
                armed.values().stream().map(ArmedTrigger::queue),
                removed.values().stream().map(Removed::queue))
            .mapToInt(queue -> queue.known().waiting().size())
            .sum();
    if (waiting > 0) {
      LOG.warn(
          "flow `{}` is gone, and {} queued firings wait for its return", flow.name(), waiting);
    }
  }

  private void arm(Instant since) {
    Map<String, ArmedTrigger> next = new LinkedHashMap<>();
    for (Trigger trigger : flow.flow().triggers()) {
      ArmedTrigger each = armed.get(trigger.identity());
      if (each == null) {
        each =
            new ArmedTrigger(
                parts, trigger, newQueue(trigger.identity(), trigger.concurrency()), since);
      }
      each.use(flow, trigger);
      Webhook webhook = each.webhook();
      String problem = webhook == null ? null : webhook.problem();
      if (problem != null) {
        each.queue().report(problem);
      }
      next.put(trigger.identity(), each);
    }
    armed.forEach(
        (identity, each) ->
            removed.put(identity, new Removed(each.queue(), parts.timers().millis())));
    removed.keySet().removeAll(next.keySet());
    removed.values().forEach(each -> each.queue().use(flow, each.queue().concurrency()));
    armed = next;
    nextRosterUpdate = 0;
  }

  /**
   * Updates the roster: adds the current triggers, drops removed ones whose queues are empty, and
   * opens a queue for each other trigger that it lists.
   */
  private Future<Void> updateRoster() {
    long now = parts.timers().millis();
    List<String> idle =
        removed.entrySet().stream()
            .filter(each -> isIdle(each.getValue(), now))
            .map(Map.Entry::getKey)
            .toList();
    if (idle.isEmpty() && now < nextRosterUpdate) {
      return Future.succeededFuture();
    }
    return stillEmpty(idle)
        .compose(
            done ->
                roster
                    .change(listed -> Future.succeededFuture(revised(listed, done)))
                    .onSuccess(listed -> removed.keySet().removeAll(done)))
        .transform(
            listed -> {
              if (listed.succeeded()) {
                nextRosterUpdate = now + ROSTER_REFRESH.toMillis();
                listed.result().forEach(this::openIfRemoved);
              } else if (!rosterFails) {
                LOG.warn(
                    "the triggers of flow `{}` cannot be listed in the store: {}",
                    flow.name(),
                    RpcError.describe(listed.cause()));
              }
              rosterFails = listed.failed();
              return Future.succeededFuture();
            });
  }

  private static boolean isIdle(Removed each, long now) {
    return now - each.since() >= LINGER.toMillis() && each.queue().known().waiting().isEmpty();
  }

  /**
   * Rereads these queues from the store, since our copy may be stale, and returns the empty ones.
   */
  private Future<List<String>> stillEmpty(List<String> identities) {
    List<Future<TriggerState>> states =
        identities.stream()
            .map(identity -> requireNonNull(removed.get(identity)).queue().read())
            .toList();
    return Future.all(states)
        .map(
            all ->
                IntStream.range(0, states.size())
                    .filter(i -> states.get(i).result().waiting().isEmpty())
                    .mapToObj(identities::get)
                    .toList());
  }

  private Map<String, Trigger.Concurrency> revised(
      Map<String, Trigger.Concurrency> listed, List<String> done) {
    Map<String, Trigger.Concurrency> next = new HashMap<>(listed);
    removed.forEach((identity, each) -> next.put(identity, each.queue().concurrency()));
    done.forEach(next::remove);
    armed.forEach((identity, each) -> next.put(identity, each.queue().concurrency()));
    return next;
  }

  private void openIfRemoved(String identity, Trigger.Concurrency concurrency) {
    if (!armed.containsKey(identity)) {
      removed.computeIfAbsent(
          identity, first -> new Removed(newQueue(identity, concurrency), parts.timers().millis()));
    }
  }

  private FiringQueue newQueue(String identity, Trigger.Concurrency concurrency) {
    return new FiringQueue(parts, folder, flow, identity, concurrency);
  }

  private static Map<String, Trigger.Concurrency> readRoster(Fields stored) {
    Map<String, Trigger.Concurrency> listed = new HashMap<>();
    stored
        .required("triggers")
        .members()
        .forEach(
            (identity, policy) ->
                listed.put(identity, Trigger.Concurrency.valueOf(policy.asString())));
    return listed;
  }

  private static void writeRoster(Map<String, Trigger.Concurrency> listed, JsonWriter out) {
    out.name("triggers").beginObject();
    listed.forEach((identity, policy) -> out.put(identity, policy.name()));
    out.endObject();
  }
}
