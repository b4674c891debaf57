package dev.stepgate.pool;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.InstanceState;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.pool.Acquisition.Denied;
import dev.stepgate.pool.Acquisition.Moved;
import dev.stepgate.pool.CallQueue.Waiter;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.slots.SlotLedger;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The instances of one plugin, and the calls that wait for them. It knows no protocol: a provider
 * tells it which instances exist ({@link #add}) and what state they are in ({@link #roster}), and
 * runs each call through a {@link Placement}.
 *
 * <p>Calls come from every event loop, so one lock guards the whole pool. Nothing waits or runs a
 * caller's code while holding it.
 */
public final class Pool<M extends Member> {
  private static final Logger LOG = LoggerFactory.getLogger(Pool.class);
  private static final Duration LOG_BUSY_EVERY = Duration.ofSeconds(30);

  private final String name;
  private final PoolLimits limits;
  private final Timers timers;
  private final UnaryOperator<String> redact;
  private final Refusals refusals;
  private final Balancer<M> balancer;
  private final CallQueue<M> queue;
  private final Roster<M> roster;
  private final Outage outage;
  private final PoolMeters meters;
  private final AtomicLong busyLogDue;

  private boolean closed;
  private @Nullable SharedSlots<M> shared;
  private @Nullable Pool<M> successor;

  /** {@code redact} removes secrets from an instance's errors before others can see them. */
  public Pool(
      String name,
      PoolLimits limits,
      Timers timers,
      MeterRegistry registry,
      UnaryOperator<String> redact) {
    this.name = name;
    this.limits = limits;
    this.timers = timers;
    this.redact = redact;
    this.busyLogDue = new AtomicLong(timers.nanos());
    this.refusals = new Refusals(name, limits);
    this.balancer = new Balancer<>(limits, timers);
    this.queue = new CallQueue<>(this, balancer);

    this.outage = new Outage(limits.outageGrace(), timers, this::denyAllForOutage);
    this.roster = new Roster<>(this, balancer, outage, redact);
    this.meters = new PoolMeters(name, this, registry);
  }

  /**
   * Holds {@code maxConcurrency} across replicas, if the limits ask for it. Call it before adding
   * an instance.
   */
  public synchronized void shareSlots(SlotLedger ledger, Context home) {
    shared = limits.sharedSlots() ? new SharedSlots<>(name, this, balancer, ledger, home) : null;
  }

  /**
   * Takes over from the pool that this one replaces: the calls that wait there, now or later, and
   * which instances are taken out. Call it before adding an instance.
   */
  public void succeed(Pool<M> replaced) {
    List<String> takenOut;
    synchronized (replaced) {
      takenOut = replaced.roster.takenOut();
      replaced.successor = this;
      replaced.dismissQueue(replaced.dismissal());
    }
    synchronized (this) {
      roster.inherit(takenOut);
    }
  }

  public Roster<M> roster() {
    return roster;
  }

  PoolLimits limits() {
    return limits;
  }

  Timers timers() {
    return timers;
  }

  Refusals refusals() {
    return refusals;
  }

  PoolMeters meters() {
    return meters;
  }

  /**
   * Asks for a slot, and completes on the call's event loop.
   *
   * @param avoid an instance to use only if no other has room
   * @param suitable the instances that may take the call; null for all
   * @param timeout how long a gateway call may wait; steps wait without limit
   */
  Future<Acquisition<M>> acquire(
      Call call, @Nullable String avoid, @Nullable Predicate<M> suitable, Duration timeout) {
    FairQueue<Waiter<M>>.Entry entry;
    synchronized (this) {
      if (closed || successor != null) {
        return Future.succeededFuture(dismissal());
      }
      InstanceLoad<M> load = balancer.pick(call.origin().depth(), avoid, suitable);
      if (load == null && balancer.needsLeaving()) {
        load = balancer.pickLeaving(call.origin(), suitable);
      }
      Acquisition<M> immediate = load != null ? new Slot<>(this, load) : refusal(call.origin());
      if (immediate != null) {
        return Future.succeededFuture(immediate);
      }
      Waiter<M> waiter =
          new Waiter<>(
              call.origin(),
              avoid,
              suitable,
              requireNonNull(Vertx.currentContext()),
              Promise.promise());
      entry = queue.add(waiter);
      demandChanged();
    }
    Timers.Alarm alarm =
        call.origin().isStep()
            ? () -> {}
            : timers.after(timeout, () -> deny(entry, refusals.queueTimedOut()));
    Cancellation.Registration leaving =
        call.cancellation().onCancel(() -> deny(entry, Outcome.cancelled()));
    return entry
        .value
        .answer()
        .future()
        .andThen(
            settled -> {
              alarm.cancel();
              leaving.remove();
            });
  }

  /**
   * A slot on the instance of that name, even past its {@code maxConcurrency}. It is null if that
   * instance is not usable or is at its {@code maxStreams}, and if slots are shared.
   */
  synchronized @Nullable Slot<M> acquireOn(String instance) {
    return balancer.loads().stream()
        .filter(
            load ->
                !closed
                    && shared == null
                    && load.instance.name().equals(instance)
                    && load.state.isUsable()
                    && load.streams < limits.maxStreams())
        .findAny()
        .map(load -> new Slot<>(this, load))
        .orElse(null);
  }

  /** Whether the instance of that name is given calls. */
  synchronized boolean isInUse(String instance) {
    return balancer.loads().stream()
        .anyMatch(
            load -> load.state == balancer.stateInUse() && load.instance.name().equals(instance));
  }

  /**
   * Refuses the queued calls and all later ones. Otherwise they would be passed from one closed
   * instance to the next for ever.
   */
  public Future<Void> close() {
    meters.close();
    synchronized (this) {
      closed = true;
      dismissQueue(dismissal());
      return shared == null ? Future.succeededFuture() : shared.close();
    }
  }

  private Acquisition<M> dismissal() {
    return successor == null ? new Denied<>(refusals.shuttingDown()) : new Moved<>(successor);
  }

  private void dismissQueue(Acquisition<M> answer) {
    queue.dismissAll(answer);
    demandChanged();
  }

  /** Why a call may not join the queue, or null if it may. */
  private @Nullable Denied<M> refusal(Origin origin) {
    if (outage.isPastGrace()) {
      return new Denied<>(noInstance());
    }
    return queue.makeRoomFor(origin) ? null : new Denied<>(refusals.queueFull());
  }

  private synchronized void deny(FairQueue<Waiter<M>>.Entry entry, Outcome.Failure failure) {
    queue.deny(entry, failure);
  }

  private synchronized void denyAllForOutage() {
    if (outage.isPastGrace()) {
      queue.dismissAll(new Denied<>(noInstance()));
    }
  }

  void serveQueue() {
    demandChanged();
    queue.serve();
  }

  /** Hands out what has just become free on an instance. The caller holds the lock. */
  void serveWaiters(InstanceLoad<M> freed) {
    freed.serveReclaiming();
    serveQueue();
  }

  private void demandChanged() {
    if (shared != null) {
      shared.changed();
    }
  }

  /** How many calls might take a slot on the instance. The caller holds the lock. */
  int waitingFor(InstanceLoad<M> load) {
    return load.reclaiming.size() + (queue.wants(load) ? queue.size() : 0);
  }

  /** Adds an instance, as {@link InstanceState#STARTING}. */
  public synchronized void add(M instance) {
    InstanceLoad<M> load =
        new InstanceLoad<>(instance, shared == null ? limits.maxConcurrency() : 0);
    balancer.add(load);
    roster.update(load);
  }

  /** Counts an answer of "busy", and logs it unless another was logged a short while ago. */
  void noteBusy(M instance, String evidence) {
    meters.countBusy();
    roster.noteError(instance, "it is busy (" + evidence + ")");
    long now = timers.nanos();
    long due = busyLogDue.get();
    if (now - due >= 0 && busyLogDue.compareAndSet(due, now + LOG_BUSY_EVERY.toNanos())) {
      LOG.warn(
          "worker {} of `{}` is busy ({}); calls wait and are sent again",
          instance.name(),
          name,
          redact.apply(evidence));
    }
  }

  /** Records why discovery has no instance to offer. */
  public synchronized void noteEmpty(String why) {
    outage.setReason(why);
    instancesChanged();
  }

  void instancesChanged() {
    boolean usable = balancer.usable() > 0;
    outage.update(usable, !usable && roster.expectsInstance());
    serveQueue();
  }

  synchronized int count(InstanceState state) {
    return balancer.count(state);
  }

  synchronized int queued() {
    return queue.size();
  }

  /**
   * An instance for a question that needs no slot, such as the list of components. If none is
   * usable, it waits while one is starting, and otherwise fails.
   */
  public Future<M> anyUsable() {
    Context loop = requireNonNull(Vertx.currentContext());
    Promise<M> found = Promise.promise();
    synchronized (this) {
      if (closed) {
        return Future.failedFuture(new RpcException(refusals.shuttingDown().error()));
      }
      outage.whenSettled(
          () -> {
            Optional<M> usable =
                balancer.loads().stream()
                    .filter(load -> load.state.isUsable())
                    .min(
                        Comparator.comparing((InstanceLoad<M> load) -> load.state)
                            .thenComparingInt(load -> load.slots))
                    .map(load -> load.instance);
            RpcError none = noInstance().error();
            loop.runOnContext(
                ignored ->
                    usable.ifPresentOrElse(
                        found::complete, () -> found.fail(new RpcException(none))));
          });
    }
    return found.future();
  }

  public synchronized PoolStatus status() {
    return new PoolStatus(name, queue.size(), roster.status(), false, shared != null);
  }

  private Outcome.Failure noInstance() {
    return refusals.noInstance(
        balancer.count(InstanceState.OUT) > 0 && balancer.count(InstanceState.DOWN) == 0
            ? "all are taken out"
            : balancer.count(InstanceState.LEAVING) == balancer.loads().size()
                    && !balancer.loads().isEmpty()
                ? "all are leaving"
                : outage.reason());
  }
}
