package dev.stepgate.worker.call;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.pool.Slot;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.instance.Session;
import dev.stepgate.worker.link.CallIds;
import dev.stepgate.worker.link.Link;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One {@code components/execute} on one instance: its deadline, its callbacks and its outcome. */
final class Attempt implements Link.Conversation {
  private final Call call;

  private final Slot<?> slot;
  private final Session session;

  private final PoolServices services;
  private final CallIds ids;
  private final Cancellation abort = new Cancellation();
  private Timers.@Nullable Alarm deadline;
  private long nanosLeft;
  private long runningSince;
  private int openCallbacks;
  private boolean ended;

  Attempt(Call call, Slot<?> slot, Session session, PoolSettings settings, PoolServices services) {

    this.call = call;

    this.slot = slot;
    this.session = session;

    this.services = services;
    this.ids = CallIds.of(call, session.link().sharesStream());
    this.nanosLeft = settings.timeout().toNanos();
  }

  /** An {@link Link.Aborted} reply means the deadline, unless the call was cancelled. */
  void send(String component, Json input, Consumer<Link.Reply> replied) {
    Cancellation.Registration leaving = call.cancellation().onCancel(abort::cancel);
    runClock();
    session
        .link()
        .request(
            "components/execute", ids.executeParams(component, input, call.attempt()), this, abort)
        .onComplete(
            (reply, never) -> {
              ended = true;
              leaving.remove();
              stopClock();
              if (openCallbacks > 0) {
                abort.cancel();
              }
              replied.accept(reply);
            });
  }

  @Override
  public Trace trace() {
    return call.trace();
  }

  @Override
  public CallIds ids() {
    return ids;
  }

  @Override
  public Future<Link.Answer> answer(RpcMessage.Request callback, Runnable passedOn) {
    // Nothing below captures the callback or a slice of it, which would hold it until the answer.
    Json id = callback.id().detached();
    boolean lends = RuntimeMethod.waitsOnRun(callback);
    if (openCallbacks++ == 0) {
      stopClock();
    }
    if (lends) {
      slot.lendUntilRunEnds(call.origin());
    }
    Reservation memory = services.memory().reads().newReservation();
    Requester requester = new Requester(call.origin(), call.trace(), abort, memory, passedOn);
    return Future.succeededFuture(callback)
        .compose(asked -> callbacks().answer(requester, asked.method(), asked.params()))
        .eventually(() -> lends ? reclaimSlot(memory) : Future.succeededFuture())
        .transform(
            answer -> {
              if (--openCallbacks == 0 && !ended) {
                runClock();
              }
              return Future.succeededFuture(
                  new Link.Answer(
                      answer.succeeded()
                          ? new RpcMessage.Result(id, answer.result())
                          : new RpcMessage.Failure(id, RpcError.from(answer.cause())),
                      memory));
            });
  }

  @Override
  public void notice(RpcMessage.Notification notification) {
    callbacks().notice(notification.method(), notification.params());
  }

  @Override
  public Reservation reply() {
    return call.reply();
  }

  // The run that has the memory may need this slot before it can end and give the memory back.
  @Override
  public void waitsForMemory(Future<?> room) {
    if (call.origin().isStep()) {
      slot.lend();
      room.onComplete(either -> slot.reclaim());
    }
  }

  /** An answer that waits for a slot must not keep memory from the call that has the slot. */
  private Future<Void> reclaimSlot(Reservation answer) {
    long bytes = answer.bytes();
    answer.set(0);
    return slot.runEnded(call.origin()).onSuccess(back -> answer.set(bytes));
  }

  private Callbacks callbacks() {
    return call.origin() instanceof Origin.Request origin && origin.relay() != null
        ? origin.relay()
        : services.callbacks();
  }

  private void runClock() {
    runningSince = services.timers().nanos();
    deadline = services.timers().after(Duration.ofNanos(nanosLeft), abort::cancel);
  }

  private void stopClock() {
    if (deadline != null) {
      deadline.cancel();
      deadline = null;
      nanosLeft = Math.max(0, nanosLeft - (services.timers().nanos() - runningSince));
    }
  }
}
