package dev.stepgate.pool;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.slots.SlotLedger;
import dev.stepgate.store.slots.SlotLedger.Claim;
import io.vertx.core.AsyncResult;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Gets a pool its slots from a ledger that all replicas share.
 *
 * <p>The pool's instances have no capacity of their own, so every call queues. This class tells the
 * ledger what the pool holds and wants, and hands what is granted to the calls that wait. A slot
 * that comes free is never reused directly: it goes back, so that replicas take turns.
 *
 * <p>Its fields belong to one event loop, {@code home}.
 */
final class SharedSlots<M extends Member> {
  private static final Logger LOG = LoggerFactory.getLogger(SharedSlots.class);

  /** While calls wait it asks this often, because nobody announces the slots of a dead replica. */
  static final Duration ASK_EVERY = Duration.ofSeconds(1);

  private final String name;
  private final Pool<M> pool;
  private final Balancer<M> balancer;
  private final Context home;
  private final SlotLedger.Holder holder;
  private final AtomicBoolean lookPending = new AtomicBoolean();

  /** What the ledger has, or after a failure may have, by instance. */
  private Map<String, Claim> declared = Map.of();

  private Future<?> declaring = Future.succeededFuture();
  private Timers.Alarm nextAsk = () -> {};
  private boolean mustAsk;
  private boolean failing;
  private boolean closed;

  SharedSlots(String name, Pool<M> pool, Balancer<M> balancer, SlotLedger ledger, Context home) {
    this.name = name;
    this.pool = pool;
    this.balancer = balancer;
    this.home = home;
    this.holder =
        ledger.newHolder(
            pool.limits().maxConcurrency(), () -> home.runOnContext(told -> askAgain()));
  }

  /** From any thread: what the pool holds or wants may have changed. */
  void changed() {
    if (!lookPending.getAndSet(true)) {
      home.runOnContext(
          soon -> {
            lookPending.set(false);
            declareIfDue();
          });
    }
  }

  private void askAgain() {
    mustAsk = true;
    declareIfDue();
  }

  private void declareIfDue() {
    if (closed || !declaring.isComplete() || (failing && !mustAsk)) {
      return;
    }
    Map<String, Claim> claims = claims();
    boolean due = failing || !claims.equals(declared) || (mustAsk && wantsAny(claims));
    mustAsk = false;
    if (due) {
      nextAsk.cancel();
      Map<String, Claim> all = withdrawingOthers(claims);
      declared = all;
      Future<Map<String, Integer>> answer = EventLoops.here(holder.declare(all));
      declaring = answer;
      answer.onComplete(this::answered);
    }
  }

  private static boolean wantsAny(Map<String, Claim> claims) {
    return claims.values().stream().anyMatch(claim -> claim.wanted() > 0);
  }

  private Map<String, Claim> claims() {
    Map<String, Claim> claims = new HashMap<>();
    synchronized (pool) {
      for (InstanceLoad<M> load : balancer.loads()) {
        int room = pool.limits().maxConcurrency() - load.slots;
        Claim claim = new Claim(load.slots, Math.max(0, Math.min(room, pool.waitingFor(load))));
        if (!claim.equals(Claim.NONE)) {
          claims.put(load.instance.name(), claim);
        }
      }
    }
    return claims;
  }

  private Map<String, Claim> withdrawingOthers(Map<String, Claim> claims) {
    Map<String, Claim> all = new HashMap<>(claims);
    declared.keySet().forEach(instance -> all.putIfAbsent(instance, Claim.NONE));
    return all;
  }

  private void answered(AsyncResult<Map<String, Integer>> answer) {
    if (answer.succeeded()) {
      Map<String, Claim> now = new HashMap<>(declared);
      now.values().removeIf(Claim.NONE::equals);
      answer
          .result()
          .forEach(
              (instance, more) ->
                  now.computeIfPresent(
                      instance,
                      (same, claim) -> new Claim(claim.held() + more, claim.wanted() - more)));
      declared = now;
      handOut(answer.result());
    } else if (!failing) {
      LOG.warn(
          "calls of `{}` wait, because its shared slots cannot be read: {}",
          name,
          RpcError.describe(answer.cause()));
    }
    failing = answer.failed();
    if (!closed && (failing || wantsAny(declared))) {
      nextAsk = pool.timers().after(ASK_EVERY, this::askAgain);
    }
    declareIfDue();
  }

  /** What no call takes at once is left out of the next claims, and so goes back. */
  private void handOut(Map<String, Integer> granted) {
    synchronized (pool) {
      List<InstanceLoad<M>> loads =
          balancer.loads().stream()
              .filter(load -> granted.containsKey(load.instance.name()))
              .toList();
      loads.forEach(
          load -> load.capacity = load.slots + granted.getOrDefault(load.instance.name(), 0));
      loads.forEach(InstanceLoad::serveReclaiming);
      pool.serveQueue();
      loads.forEach(load -> load.capacity = 0);
    }
  }

  /** Gives everything back. If that fails, the slots come free when this replica's lease ends. */
  Future<Void> close() {
    return EventLoops.call(
        home,
        () -> {
          closed = true;
          nextAsk.cancel();
          holder.close();
          return declaring
              .transform(
                  done ->
                      declared.isEmpty()
                          ? Future.succeededFuture()
                          : holder.declare(withdrawingOthers(Map.of())))
              .otherwiseEmpty()
              .mapEmpty();
        });
  }
}
