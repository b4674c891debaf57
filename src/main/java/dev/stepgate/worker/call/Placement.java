package dev.stepgate.worker.call;

import dev.stepgate.component.Backoff;
import dev.stepgate.component.Call;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.worker.BlobReferences;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.balance.Slots;
import dev.stepgate.worker.instance.Instance;
import dev.stepgate.worker.instance.Session;
import dev.stepgate.worker.link.Link;
import dev.stepgate.worker.link.ReplyClassifier;
import io.micrometer.core.instrument.Timer;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Gets one attempt to a worker: waits for a slot, sends, and starts over for as long as no worker
 * has taken the call. None of that spends a retry.
 */
public final class Placement {
  private static final Backoff BUSY_PAUSE =
      new Backoff.Exponential(Duration.ofMillis(50), Duration.ofSeconds(2), 2);

  private final String component;
  private final Call call;
  private final Slots slots;
  private final Timer queueWait;
  private final PoolSettings settings;
  private final PoolServices services;
  private final long startedAt;
  private final Promise<Outcome> outcome = Promise.promise();
  private int timesBusy;

  public Placement(
      String component,
      Call call,
      Slots slots,
      Timer queueWait,
      PoolSettings settings,
      PoolServices services) {
    this.component = component;
    this.call = call;
    this.slots = slots;
    this.queueWait = queueWait;
    this.settings = settings;
    this.services = services;
    this.startedAt = services.timers().nanos();
  }

  public Future<Outcome> run() {
    place(call.avoid(), startedAt);
    return outcome.future();
  }

  private void place(@Nullable String avoid, long since) {
    if (call.cancellation().isCancelled()) {
      outcome.complete(Outcome.cancelled());
      return;
    }
    Future<Slots.Acquisition> asked =
        slots.acquire(call, avoid, queueTimeout().minusNanos(since - startedAt));
    boolean queued = !asked.isComplete();
    asked.onSuccess(
        admission -> {
          if (admission instanceof Slots.Slot lease) {
            queueWait.record(queued ? services.timers().nanos() - since : 0, TimeUnit.NANOSECONDS);
            lease
                .instance()
                .session()
                .onComplete(
                    session -> send(lease, session.orElse(null)), failure -> fail(lease, failure));
          } else {
            outcome.complete(((Slots.Denied) admission).failure());
          }
        });
  }

  private void placeAgain(Instance avoid) {
    place(avoid.name(), services.timers().nanos());
  }

  private void send(Slots.Slot lease, @Nullable Session session) {
    if (session == null || call.cancellation().isCancelled()) {
      lease.release();
      placeAgain(lease.instance());
      return;
    }
    call.beforeSend()
        .get()
        .compose(ready -> input(session))
        .compose(
            input ->
                new Attempt(call, outcome.future(), lease, session, settings, services)
                    .send(component, input))
        .onComplete(reply -> replied(lease, session, reply), failure -> fail(lease, failure));
  }

  private Future<Json> input(Session session) {
    BlobReferences references = services.references();
    if (!references.enabled()) {
      return Future.succeededFuture(call.input());
    }
    return session.supportsBlobRefs()
        ? references.shrink(call.input(), call.origin().keptRun())
        : references.expand(call.input(), call.origin().keptRun());
  }

  private void replied(Slots.Slot lease, Session session, Link.Reply reply) {
    Instance instance = lease.instance();
    if (reply instanceof Link.Unsent unsent) {
      // The slot is held until the instance is out, or the queue would be sent after us.
      instance.refused(session, unsent.why()).onComplete(out -> send(lease, null));
      return;
    }
    lease.release();
    if (reply instanceof Link.Answered answered) {
      instance.ejection().answered();
      answered(instance, session, answered.response());
    } else if (call.cancellation().isCancelled()) {
      outcome.complete(Outcome.cancelled());
    } else if (reply instanceof Link.Busy busy
        && (busy.status() == 429 || settings.retryAfterSend())) {
      busy(instance, busy);
    } else if (reply instanceof Link.OverLimit over) {
      end(instance, over.error(), Outcome.Cause.FINAL);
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
          .expand(output, call.origin().keptRun())
          .onComplete(
              whole -> outcome.complete(new Outcome.Success(whole, instance.name())),
              failure -> end(instance, RpcError.from(failure), Outcome.Cause.SENT));
    } else {
      outcome.complete(new Outcome.Success(output, instance.name()));
    }
  }

  private void busy(Instance instance, Link.Busy busy) {
    Duration least = BUSY_PAUSE.jittered(++timesBusy, ThreadLocalRandom.current().nextDouble());
    Duration pause =
        busy.retryAfter() == null || busy.retryAfter().compareTo(least) < 0
            ? least
            : busy.retryAfter();
    Duration left = queueTimeout().minusNanos(services.timers().nanos() - startedAt);
    if (pause.compareTo(left) < 0) {
      services.timers().pause(pause, call.cancellation()).onComplete(over -> placeAgain(instance));
    } else if (call.origin() instanceof Origin.Caller) {
      outcome.complete(
          new Outcome.Failure(
              slots.queueTimedOut().error(), Outcome.Cause.SHED, instance.name(), pause));
    } else {
      String message =
          "worker "
              + instance.name()
              + " stays busy (HTTP "
              + busy.status()
              + ") past the plugin's timeout ("
              + Durations.write(settings.timeout())
              + ")";
      end(instance, RpcError.of(ErrorCodes.TRANSPORT, "timeout", message), Outcome.Cause.UNSENT);
    }
  }

  private Duration queueTimeout() {
    return call.origin() instanceof Origin.Caller ? settings.queueTimeout() : settings.timeout();
  }

  private void lost(Instance instance, String reason, String why) {
    instance.ejection().lost(why);
    instance
        .endpoint()
        .explain(why)
        .onSuccess(
            story ->
                end(
                    instance,
                    services
                        .redact()
                        .apply(
                            RpcError.of(
                                ErrorCodes.TRANSPORT,
                                reason,
                                "worker " + instance.name() + ": " + story)),
                    Outcome.Cause.SENT));
  }

  /** Something of our own failed before the call was sent, such as storing a large field. */
  private void fail(Slots.Slot lease, Throwable failure) {
    lease.release();
    end(lease.instance(), RpcError.from(failure), Outcome.Cause.UNSENT);
  }

  private void end(Instance instance, RpcError error, Outcome.Cause cause) {
    end(instance, error, cause, false);
  }

  private void end(Instance instance, RpcError error, Outcome.Cause cause, boolean workersOwn) {
    boolean once =
        cause == Outcome.Cause.SENT
            && error.range() == ErrorRange.TRANSPORT
            && !settings.retryAfterSend();
    outcome.complete(
        new Outcome.Failure(
            error, once ? Outcome.Cause.FINAL : cause, instance.name(), Duration.ZERO, workersOwn));
  }
}
