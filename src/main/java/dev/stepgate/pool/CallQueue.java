package dev.stepgate.pool;

import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.pool.Acquisition.Denied;
import io.vertx.core.Context;
import io.vertx.core.Promise;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The calls that wait in a pool, and which of them gets a free slot. The pool's lock guards it. */
final class CallQueue<M extends Member> {
  record Waiter<M extends Member>(
      Origin origin,
      @Nullable String avoid,
      @Nullable Predicate<M> suitable,
      Context loop,
      Promise<Acquisition<M>> answer) {}

  private final Pool<M> pool;
  private final Balancer<M> balancer;
  private final FairQueue<Waiter<M>> queue = new FairQueue<>();
  private int gatewayCalls;

  CallQueue(Pool<M> pool, Balancer<M> balancer) {
    this.pool = pool;
    this.balancer = balancer;
  }

  int size() {
    return queue.size();
  }

  /**
   * Whether the call may join. When the queue is full, a client with many queued calls loses its
   * newest one to make room for a client with few.
   */
  boolean makeRoomFor(Origin origin) {
    if (origin.isStep() || gatewayCalls < pool.limits().maxQueue()) {
      return true;
    }
    FairQueue<Waiter<M>>.Entry displaced =
        queue.displacedBy(
            origin.caller().team(), origin.fairnessKey(), waiter -> !waiter.origin().isStep());
    if (displaced != null) {
      deny(displaced, pool.refusals().queueFull());
    }
    return displaced != null;
  }

  FairQueue<Waiter<M>>.Entry add(Waiter<M> waiter) {
    Origin origin = waiter.origin();
    gatewayCalls += origin.isStep() ? 0 : 1;
    return queue.add(origin.caller().team(), origin.depth(), origin.fairnessKey(), waiter);
  }

  /** Does nothing if the call has left the queue. */
  void deny(FairQueue<Waiter<M>>.Entry entry, Outcome.Failure failure) {
    if (queue.remove(entry)) {
      settle(entry.value, new Denied<>(failure));
    }
  }

  void dismissAll(Acquisition<M> answer) {
    for (var entry = queue.peek(); entry != null; entry = queue.peek()) {
      queue.remove(entry);
      settle(entry.value, answer);
    }
  }

  /** Hands out slots for as long as a call can take one. */
  void serve() {
    for (var entry = queue.peek(); entry != null; entry = queue.peek()) {
      InstanceLoad<M> load = pickFor(entry.value);
      var deepest = load == null ? queue.deepest(entry) : entry;
      if (deepest.depth() > entry.depth()) {
        // The last streams are kept for deeper calls, whoever's turn it is.
        entry = deepest;
        load = pickFor(entry.value);
      }
      if (load == null
          && entry.value.suitable() != null
          && balancer.pick(entry.depth(), null, null) != null) {
        // There is room, but not for this call. It must not hold up those behind it.
        entry = queue.first(waiter -> pickFor(waiter) != null);
        load = entry == null ? null : pickFor(entry.value);
      } else if (load == null && balancer.needsLeaving()) {
        entry = queue.first(waiter -> pickLeavingFor(waiter) != null);
        load = entry == null ? null : pickLeavingFor(entry.value);
      }
      if (entry == null || load == null) {
        return;
      }
      queue.take(entry);
      settle(entry.value, new Slot<>(pool, load));
    }
  }

  /** Whether some call would take a slot on the instance. */
  boolean wants(InstanceLoad<M> load) {
    return load.state == balancer.stateInUse()
        && queue.first(
                waiter -> balancer.wouldTake(load, waiter.origin().depth(), waiter.suitable()))
            != null;
  }

  private @Nullable InstanceLoad<M> pickFor(Waiter<M> waiter) {
    return balancer.pick(waiter.origin().depth(), waiter.avoid(), waiter.suitable());
  }

  private @Nullable InstanceLoad<M> pickLeavingFor(Waiter<M> waiter) {
    return balancer.pickLeaving(waiter.origin(), waiter.suitable());
  }

  private void settle(Waiter<M> waiter, Acquisition<M> answer) {
    gatewayCalls -= waiter.origin().isStep() ? 0 : 1;
    waiter.loop().runOnContext(ignored -> waiter.answer().complete(answer));
  }
}
