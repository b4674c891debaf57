package dev.stepgate.worker.call;

import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.pool.Placement;
import dev.stepgate.pool.Pool;
import dev.stepgate.pool.Slot;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.worker.BlobReferences;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.instance.Instance;
import dev.stepgate.worker.instance.Session;
import dev.stepgate.worker.link.Link;
import dev.stepgate.worker.link.ReplyClassifier;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * One attempt of a call, in Stepflow's protocol: sends it to the instance that the pool chose, and
 * decides what the reply means. {@link Placement} draws the states around this.
 */
public final class WorkerCall extends Placement<Instance> {
  private final String component;
  private final PoolSettings settings;
  private final PoolServices services;

  public WorkerCall(
      String component,
      Call call,
      Pool<Instance> pool,
      PoolSettings settings,
      PoolServices services) {
    super(pool, call);
    this.component = component;
    this.settings = settings;
    this.services = services;
  }

  @Override
  protected void send(Slot<Instance> slot) {
    slot.instance()
        .session()
        .onComplete(session -> sendOn(slot, session.orElse(null)), failure -> fail(slot, failure));
  }

  /** {@code session} is null if the instance was lost after the slot was given. */
  private void sendOn(Slot<Instance> slot, @Nullable Session session) {
    if (session == null || call.cancellation().isCancelled()) {
      slot.release();
      placeAgain(slot.instance());
      return;
    }
    call.beforeSend()
        .get()
        .compose(ready -> input(slot, session))
        .onComplete(
            (input, failure) -> {
              if (failure != null) {
                fail(slot, failure);
              } else {
                attempt(slot, session, input);
              }
            });
  }

  private void attempt(Slot<Instance> slot, Session session, Json input) {
    try {
      new Attempt(call, slot, session, settings, services)
          .send(component, input, reply -> replied(slot, session, reply));
    } catch (RuntimeException e) {
      fail(slot, e);
    }
  }

  private Future<Json> input(Slot<Instance> slot, Session session) {
    BlobReferences references = services.references();
    if (!references.enabled()) {
      return Future.succeededFuture(call.input());
    } else if (session.supportsBlobRefs()) {
      return references.shrink(call.input(), call.origin().keptRun());
    }
    // The run that has the memory may need this slot before it can end and give the memory back.
    Promise<Void> lent = Promise.promise();
    lent.future().onSuccess(waits -> slot.lend());
    return references
        .expand(call.input(), call.origin().keptRun(), call.reply(), lent::tryComplete)
        .compose(
            input ->
                lent.future().isComplete()
                    ? slot.reclaim().map(input)
                    : Future.succeededFuture(input));
  }

  private void replied(Slot<Instance> slot, Session session, Link.Reply reply) {
    Instance instance = slot.instance();
    if (reply instanceof Link.Unsent unsent) {
      // Keep the slot until the instance is marked down. Otherwise the next queued call would take
      // it and go to the same dead worker.
      instance.refused(session, unsent.why()).onComplete(out -> sendOn(slot, null));
      return;
    }
    slot.release();
    if (reply instanceof Link.Answered answered) {
      instance.ejection().answered();
      answered(instance, session, answered.response());
    } else if (call.cancellation().isCancelled()) {
      finish(Outcome.cancelled());
    } else if (reply instanceof Link.Busy busy
        && (busy.status() == 429 || settings.retryAfterSend())) {
      String proxySays = ReplyClassifier.suggestsRestart(busy) ? ", " + busy.text() : "";
      retryWhenLessBusy(instance, "HTTP " + busy.status() + proxySays, busy.retryAfter());
    } else if (reply instanceof Link.Rejected rejected) {
      end(instance, services.redact().apply(rejected.error()), Outcome.Cause.FINAL);
    } else if (reply instanceof Link.Aborted) {
      instance.timedOut(session);
      lost(
          instance,
          "timeout",
          "no answer came within the plugin's timeout ("
              + Durations.write(settings.timeout())
              + ")");
    } else {
      lost(
          instance,
          reply instanceof Link.Lost lost ? lost.reason() : "busy",
          ReplyClassifier.describe(reply));
    }
  }

  private void answered(Instance instance, Session session, RpcMessage.Response response) {
    if (response instanceof RpcMessage.Failure failure) {
      end(
          instance,
          services.redact().apply(session.dialect().executeError(failure.error())),
          Outcome.Cause.SENT,
          true);
      return;
    }
    Json output = response.resultOrThrow().get("output");
    if (output == null) {
      lost(instance, "unreadableReply", "its result has no `output`");
    } else if (services.references().enabled()) {
      services
          .references()
          .expand(output, call.origin().keptRun(), call.reply(), () -> {})
          .onComplete(
              whole -> finish(new Outcome.Success(whole, instance.name())),
              failure -> end(instance, RpcError.from(failure), Outcome.Cause.SENT));
    } else {
      finish(new Outcome.Success(output, instance.name()));
    }
  }

  private void lost(Instance instance, String reason, String why) {
    instance.ejection().lost(why);
    instance
        .endpoint()
        .explain(why)
        .onSuccess(
            explanation ->
                end(
                    instance,
                    services
                        .redact()
                        .apply(
                            RpcError.of(
                                ErrorCodes.TRANSPORT,
                                reason,
                                "worker " + instance.name() + ": " + explanation)),
                    Outcome.Cause.SENT));
  }

  /** Stepgate itself failed before the call was sent, such as storing a large field. */
  private void fail(Slot<Instance> slot, Throwable failure) {
    slot.release();
    end(slot.instance(), RpcError.from(failure), Outcome.Cause.UNSENT);
  }

  private void end(Instance instance, RpcError error, Outcome.Cause cause) {
    end(instance, error, cause, false);
  }

  private void end(Instance instance, RpcError error, Outcome.Cause cause, boolean fromWorker) {
    // With `retryAfterSend: false`, a call that may have run is never repeated.
    boolean mustNotRepeat =
        cause == Outcome.Cause.SENT
            && error.range() == ErrorRange.TRANSPORT
            && !settings.retryAfterSend();
    finish(
        new Outcome.Failure(
            error,
            mustNotRepeat ? Outcome.Cause.FINAL : cause,
            instance.name(),
            Duration.ZERO,
            fromWorker));
  }
}
