package dev.stepgate.dispatch;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.component.QueueProvider;
import dev.stepgate.component.RouteTerms;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.StderrTail;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.util.List;
import java.util.concurrent.atomic.LongAdder;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A provider under its name in the config, with the meters and the retry budget of its calls. */
public final class Plugin {
  private static final Logger LOG = LoggerFactory.getLogger(Plugin.class);

  private final String name;
  private final Provider provider;
  private final CallMeters meters;
  private final Activity activity;
  private final ListedPaths listed;
  private final RetryBudget retryBudget = new RetryBudget();
  private final LongAdder inFlight = new LongAdder();

  Plugin(String name, Provider provider, CallMeters meters, Activity activity, Timers timers) {
    this.activity = activity;
    this.listed = new ListedPaths(this::list, timers);
    this.name = name;
    this.provider = provider;
    this.meters = meters;
  }

  public String name() {
    return name;
  }

  public Provider provider() {
    return provider;
  }

  /** The attempts that it has been given and has not finished. */
  public long callsInFlight() {
    return inFlight.sum();
  }

  public Future<List<ComponentInfo>> list() {
    return provider
        .list()
        .andThen(
            listed -> {
              if (listed.succeeded()) {
                listed.result().forEach(info -> meters.learn(info.component()));
              }
            });
  }

  /** Whether a prefix route leads here for this path. */
  Future<Boolean> mayServe(String path, RouteTerms terms, Cancellation cancellation) {
    return provider instanceof QueueProvider queues
        ? Future.succeededFuture(queues.mayServe(path, terms))
        : listed.has(path, terms, cancellation);
  }

  RetryBudget retryBudget() {
    return retryBudget;
  }

  CallMeters meters() {
    return meters;
  }

  /**
   * Makes one attempt. Every attempt passes through here, and is counted, traced and logged here.
   */
  Future<Outcome> execute(Routing.Destination destination, Call call, Timers timers) {
    String component = destination.component();
    long start = timers.nanos();
    Trace span = call.trace().calling("attempt");
    inFlight.increment();
    meters.started();
    Activity.Attempt counted = activity.begin(call);
    Call attempt = call.under(span, counted);
    return guarded(destination, attempt)
        .transform(
            done -> {
              Outcome outcome = done.succeeded() ? done.result() : fault(done.cause());
              inFlight.decrement();
              long nanos = timers.nanos() - start;
              meters.ended(component, outcome, nanos);
              counted.ended(outcome, nanos);
              retryBudget.record(outcome);
              log(attempt, outcome);
              endSpan(span, call, outcome);
              return Future.succeededFuture(
                  outcome instanceof Outcome.Failure failure ? shownTo(call, failure) : outcome);
            });
  }

  private static Outcome shownTo(Call call, Outcome.Failure failure) {
    return call.origin().caller().team() == null || failure.fromWorker()
        ? failure
        : failure.with(StderrTail.remove(failure.error()));
  }

  private Future<Outcome> guarded(Routing.Destination destination, Call call) {
    String component = destination.component();
    try {
      return provider instanceof QueueProvider queues
          ? queues.execute(component, destination.terms(), call)
          : provider.queues()
              ? provider.execute(component, call)
              : call.beforeSend().get().compose(ready -> provider.execute(component, call));
    } catch (RuntimeException e) {
      return Future.failedFuture(e);
    }
  }

  private Outcome fault(Throwable failure) {
    LOG.error("plugin `{}` failed unexpectedly", name, failure);
    return Outcome.failure(RpcError.from(failure), Outcome.Cause.FINAL);
  }

  /**
   * Logs a lost call as a warning. Other errors are for the caller to handle, and log at debug
   * level.
   */
  private static void log(Call call, Outcome outcome) {
    if (outcome instanceof Outcome.Failure failure) {
      boolean lost =
          failure.instance() != null
              && failure.cause() != Outcome.Cause.SHED
              && failure.error().range() == ErrorRange.TRANSPORT;

      (lost ? LOG.atWarn() : LOG.atDebug())
          .addKeyValue("trace_id", call.trace().traceId())
          .addKeyValue("span_id", call.trace().spanId())
          .addKeyValue("run_id", call.origin().runLabel())
          .log(
              "attempt {} of {} failed with {}: {}",
              call.attempt(),
              call.component(),
              failure.error().code(),
              failure.error().message());
    }
  }

  private void endSpan(Trace span, Call call, Outcome outcome) {
    if (span.isRecording()) {
      span.with("stepgate.plugin", name)
          .with("stepgate.component", call.component())
          .with("stepgate.attempt", call.attempt());
      if (outcome.instance() != null) {
        span.with("stepgate.instance", outcome.instance());
      }
    }
    if (outcome instanceof Outcome.Failure failure) {
      span.fail(failure.error().code());
    } else {
      span.end();
    }
  }
}
