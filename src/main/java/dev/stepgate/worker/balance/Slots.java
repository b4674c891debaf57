package dev.stepgate.worker.balance;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.worker.InstanceState;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.PoolStatus;
import dev.stepgate.worker.instance.Instance;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.Comparator;
import java.util.Optional;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Hands out a pool's slots to calls on any event loop, and queues those that find none. One lock
 * guards it all; nothing waits or runs a caller's code while holding it.
 */
public final class Slots {
  /** The answer to a call that asks for a slot. */
  public sealed interface Acquisition {}

  public record Denied(Outcome.Failure failure) implements Acquisition {}

  private record Waiter(
      Origin origin, @Nullable String avoid, Context loop, Promise<Acquisition> admission) {
    void settle(Acquisition answer) {
      loop.runOnContext(ignored -> admission.complete(answer));
    }
  }

  private final String pool;
  private final PoolSettings settings;
  private final Timers timers;
  private final UnaryOperator<String> redact;
  private final Balancer balancer;
  private final FairQueue<Waiter> queue = new FairQueue<>();
  private final Outage outage;
  private int queuedGatewayCalls;
  private boolean closed;

  public Slots(String pool, PoolSettings settings, Timers timers, UnaryOperator<String> redact) {
    this.redact = redact;
    this.pool = pool;
    this.settings = settings;
    this.timers = timers;
    this.balancer = new Balancer(settings, timers);
    this.outage = new Outage(settings.outageGrace(), timers, this::denyAllForOutage);
  }

  /** Completes on the call's loop. {@code timeout} bounds a gateway call's wait. */
  public Future<Acquisition> acquire(Call call, @Nullable String avoid, Duration timeout) {
    FairQueue<Waiter>.Entry entry;
    synchronized (this) {
      if (closed) {
        return Future.succeededFuture(new Denied(shuttingDown()));
      }
      Balancer.Seat seat = balancer.pick(call.origin().depth(), avoid);
      Acquisition immediate = seat != null ? new Slot(seat) : refusal(call.origin());
      if (immediate != null) {
        return Future.succeededFuture(immediate);
      }
      Waiter waiter =
          new Waiter(
              call.origin(), avoid, requireNonNull(Vertx.currentContext()), Promise.promise());
      entry = queue.add(call.origin().depth(), owner(call.origin()), waiter);
      queuedGatewayCalls += isGatewayCall(waiter) ? 1 : 0;
    }
    Timers.Alarm alarm =
        isGatewayCall(entry.value)
            ? timers.after(timeout, () -> deny(entry, queueTimedOut()))
            : () -> {};
    Cancellation.Registration leaving =
        call.cancellation().onCancel(() -> deny(entry, Outcome.cancelled()));
    return entry
        .value
        .admission()
        .future()
        .andThen(
            settled -> {
              alarm.cancel();
              leaving.remove();
            });
  }

  /**
   * Refuses every call from now on, which would otherwise be passed between closed instances for
   * ever.
   */
  public synchronized void close() {
    closed = true;
    for (var entry = queue.peek(); entry != null; entry = queue.peek()) {
      deny(entry, shuttingDown());
    }
  }

  public Outcome.Failure shuttingDown() {
    return shed("draining", "`" + pool + "` is shutting down");
  }

  public synchronized boolean isClosed() {
    return closed;
  }

  public Outcome.Failure queueTimedOut() {
    return shed(
        "queueTimeout",
        "no worker of `"
            + pool
            + "` took the call within its queueTimeout ("
            + Durations.write(settings.queueTimeout())
            + ")");
  }

  private @Nullable Denied refusal(Origin origin) {
    if (outage.isPastGrace()) {
      return new Denied(noInstance());
    } else if (origin instanceof Origin.Step || queuedGatewayCalls < settings.maxQueue()) {
      return null;
    }
    Outcome.Failure full =
        shed(
            "queueFull",
            "the queue of `" + pool + "` is at its maxQueue (" + settings.maxQueue() + ")");
    FairQueue<Waiter>.Entry displaced = queue.givingWayTo(owner(origin), Slots::isGatewayCall);
    if (displaced == null) {
      return new Denied(full);
    }
    deny(displaced, full);
    return null;
  }

  private synchronized void deny(FairQueue<Waiter>.Entry entry, Outcome.Failure failure) {
    if (queue.remove(entry)) {
      settle(entry.value, new Denied(failure));
    }
  }

  private synchronized void denyAllForOutage() {
    for (var entry = queue.peek(); entry != null && outage.isPastGrace(); entry = queue.peek()) {
      deny(entry, noInstance());
    }
  }

  private void settle(Waiter waiter, Acquisition admission) {
    queuedGatewayCalls -= isGatewayCall(waiter) ? 1 : 0;
    waiter.settle(admission);
  }

  private void serveQueue() {
    for (var entry = queue.peek(); entry != null; entry = queue.peek()) {
      Balancer.Seat seat = balancer.pick(entry.depth(), entry.value.avoid());
      if (seat == null) {
        return;
      }
      queue.take(entry);
      settle(entry.value, new Slot(seat));
    }
  }

  private void serve(Balancer.Seat freed) {
    while (!freed.reclaiming.isEmpty() && balancer.hasFreeSlot(freed)) {
      freed.reclaiming.remove().run();
    }
    serveQueue();
  }

  public synchronized void add(Instance instance) {
    balancer.add(instance);
    reconsider();
  }

  /** Gives a leaving instance no more work, and forgets it unless calls are still open on it. */
  public synchronized boolean retire(Instance instance) {
    Balancer.Seat seat = balancer.seatOf(instance);
    if (seat != null && seat.streams == 0) {
      balancer.remove(seat);
    } else if (seat != null) {
      balancer.move(seat, InstanceState.LEAVING);
    }
    reconsider();
    return seat == null || seat.streams == 0;
  }

  public synchronized void mark(Instance instance, InstanceState state, @Nullable String error) {
    Balancer.Seat seat = balancer.seatOf(instance);
    if (seat != null) {
      balancer.move(seat, state);
      if (error != null) {
        seat.lastError = redact.apply(error);
        outage.because("worker " + instance.name() + ": " + seat.lastError);
      }
      reconsider();
    }
  }

  public synchronized void noteError(Instance instance, String error) {
    Balancer.Seat seat = balancer.seatOf(instance);
    if (seat != null) {
      seat.lastError = redact.apply(error);
    }
  }

  /** Records why discovery has no instance to offer. */
  public synchronized void noteEmpty(String why) {
    outage.because(why);
    reconsider();
  }

  /** Returns false, changing nothing, unless the instance is ready and not the last that is. */
  public synchronized boolean eject(Instance instance, String why) {
    boolean spare =
        stateOf(instance) == InstanceState.READY && balancer.count(InstanceState.READY) > 1;
    if (spare) {
      mark(instance, InstanceState.EJECTED, why);
    }
    return spare;
  }

  public synchronized void readmit(Instance instance) {
    if (stateOf(instance) == InstanceState.EJECTED) {
      mark(instance, InstanceState.READY, null);
    }
  }

  private @Nullable InstanceState stateOf(Instance instance) {
    Balancer.Seat seat = balancer.seatOf(instance);
    return seat == null ? null : seat.state;
  }

  private void reconsider() {
    outage.update(usable() > 0, balancer.count(InstanceState.STARTING) > 0);
    serveQueue();
  }

  public synchronized int usable() {
    return balancer.count(InstanceState.READY) + balancer.count(InstanceState.EJECTED);
  }

  public synchronized int count(InstanceState state) {
    return balancer.count(state);
  }

  public synchronized int queued() {
    return queue.size();
  }

  /**
   * An instance to ask about components, which takes no slot; it waits only for one that starts.
   */
  public Future<Instance> anyUsable() {
    Context loop = requireNonNull(Vertx.currentContext());
    Promise<Instance> found = Promise.promise();
    synchronized (this) {
      outage.whenSettled(
          () -> {
            Optional<Instance> usable =
                balancer.seats().stream()
                    .filter(seat -> seat.state.isUsable())
                    .min(
                        Comparator.comparing((Balancer.Seat seat) -> seat.state)
                            .thenComparingInt(seat -> seat.slots))
                    .map(seat -> seat.instance);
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
    return new PoolStatus(
        pool,
        queue.size(),
        balancer.seats().stream()
            .map(
                seat ->
                    new PoolStatus.Member(
                        seat.instance.name(),
                        seat.state,
                        seat.instance.dialect(),
                        seat.slots,
                        settings.maxConcurrency(),
                        seat.streams,
                        seat.lastError))
            .toList());
  }

  private Outcome.Failure noInstance() {
    return Outcome.failure(
        RpcError.of(
            ErrorCodes.TRANSPORT,
            "noInstance",
            "`" + pool + "` has no usable instance: " + outage.reason()),
        Outcome.Cause.UNSENT);
  }

  private static Outcome.Failure shed(String reason, String message) {
    return Outcome.failure(RpcError.of(ErrorCodes.SHED, reason, message), Outcome.Cause.SHED);
  }

  private static Object owner(Origin origin) {
    return origin instanceof Origin.Step step
        ? step.rootRunId()
        : ((Origin.Caller) origin).client();
  }

  private static boolean isGatewayCall(Waiter waiter) {
    return waiter.origin() instanceof Origin.Caller;
  }

  /** A slot and a stream on one instance. */
  public final class Slot implements Acquisition {
    private final Balancer.Seat seat;
    private boolean holdsSlot = true;
    private boolean released;
    private int waits;

    private Slot(Balancer.Seat seat) {
      this.seat = seat;
      seat.slots++;
      seat.streams++;
    }

    public Instance instance() {
      return seat.instance;
    }

    /** Frees the slot, but not the stream, while the call waits on a run. */
    public void lend() {
      synchronized (Slots.this) {
        waits++;
        freeSlot();
        serve(seat);
      }
    }

    /** Ends one wait; after the last, completes once the call has a slot again. */
    public Future<Void> reclaim() {
      Context loop = requireNonNull(Vertx.currentContext());
      Promise<Void> back = Promise.promise();
      synchronized (Slots.this) {
        if (--waits > 0 || released) {
          return Future.succeededFuture();
        }
        seat.reclaiming.add(
            () -> {
              if (waits == 0 && !released && !holdsSlot) {
                holdsSlot = true;
                seat.slots++;
              }
              loop.runOnContext(ignored -> back.complete());
            });
        serve(seat);
      }
      return back.future();
    }

    public void release() {
      synchronized (Slots.this) {
        if (!released) {
          released = true;
          seat.streams--;
          freeSlot();
          serve(seat);
        }
      }
    }

    private void freeSlot() {
      if (holdsSlot) {
        holdsSlot = false;
        seat.slots--;
      }
    }
  }
}
