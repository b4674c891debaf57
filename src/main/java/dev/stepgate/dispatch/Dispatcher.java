package dev.stepgate.dispatch;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.CallInterceptor;
import dev.stepgate.component.Dispatch;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.component.RetryRules;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Future;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The path of every call: it finds the route, calls the plugin, and retries gateway calls. */
public final class Dispatcher implements Dispatch {
  private final MeterRegistry registry;
  private final Activity activity;
  private final Timers timers;
  private final Map<String, CallMeters> metersByPlugin = new ConcurrentHashMap<>();
  private final AtomicInteger labelledComponents = new AtomicInteger();
  private volatile Routing routing = new Routing(new GlobRoutes(List.of()), Map.of());
  private volatile RetryRules retryRules = RetryRules.DEFAULTS;

  private volatile List<CallInterceptor> interceptors = List.of();

  public Dispatcher(MeterRegistry registry, Activity activity, Timers timers) {
    this.activity = activity;
    this.registry = registry;
    this.timers = timers;
  }

  /** Wraps a provider with its meters, so that routes can lead to it. */
  public Plugin plugin(String name, Provider provider) {
    return new Plugin(
        name,
        provider,
        metersByPlugin.computeIfAbsent(
            name, key -> new CallMeters(key, registry, labelledComponents)),
        activity,
        timers);
  }

  /** Applies to every attempt from now on; those under way are not disturbed. */
  public void use(Routing routing, RetryRules retryRules) {
    this.routing = routing;
    this.retryRules = retryRules;
  }

  /** From now on each gateway call and each attempt of a step passes these, the first one first. */
  public void intercept(List<CallInterceptor> chain) {
    interceptors = List.copyOf(chain);
  }

  public Routing routing() {
    return routing;
  }

  /** The components that the current routes reach. */
  public ComponentCatalog catalog() {
    return new ComponentCatalog(routing);
  }

  @Override
  public Future<Outcome> attempt(Call call) {
    List<CallInterceptor> chain = interceptors;
    return chain.isEmpty() ? routeAttempt(call) : intercepted(chain, call, this::routeAttempt);
  }

  /**
   * For the overview, a call is queued while the chain holds it, and ends if the chain refuses it.
   */
  private Future<Outcome> intercepted(
      List<CallInterceptor> chain, Call call, Function<Call, Future<Outcome>> last) {
    Activity.Attempt held = activity.begin(call);
    return through(
            chain,
            0,
            call,
            passed -> {
              held.passOn();
              return last.apply(passed);
            })
        .map(
            outcome -> {
              held.ended(outcome, 0);
              return outcome;
            });
  }

  private static Future<Outcome> through(
      List<CallInterceptor> chain, int index, Call call, Function<Call, Future<Outcome>> last) {
    return index == chain.size()
        ? last.apply(call)
        : chain.get(index).intercept(call, passed -> through(chain, index + 1, passed, last));
  }

  private Future<Outcome> routeAttempt(Call call) {
    return route(call, destination -> destination.plugin().execute(destination, call, timers))
        .map(outcome -> withStepflowMessage(outcome, call));
  }

  private Future<Outcome> route(Call call, Function<Routing.Destination, Future<Outcome>> send) {
    Routing current = routing;
    Routing.Destination first = current.resolve(call.component(), call.input());
    return first != null && !first.target().byPrefix()
        ? send.apply(first)
        : routeFrom(first, current, call, send);
  }

  /**
   * A pool that has no worker yet takes any call, and may find only later that it lacks the
   * component.
   */
  private Future<Outcome> routeFrom(
      Routing.@Nullable Destination first,
      Routing current,
      Call call,
      Function<Routing.Destination, Future<Outcome>> send) {
    return current
        .choose(first, call.cancellation())
        .compose(
            chosen -> {
              if (chosen.isEmpty()) {
                Outcome.Failure unrouted = Outcome.unrouted(call.component());
                activity.refused(call, unrouted);
                return Future.succeededFuture(unrouted);
              }
              return send.apply(chosen.get())
                  .compose(
                      outcome ->
                          outcome instanceof Outcome.Failure failure
                                  && failure.cause() == Outcome.Cause.UNROUTED
                              ? routeFrom(current.after(chosen.get()), current, call, send)
                              : Future.succeededFuture(outcome));
            });
  }

  /**
   * Gives a step's transport error Stepflow's message, which existing flows and their tests
   * compare. Our own message moves to {@code data.cause}.
   */
  private static Outcome withStepflowMessage(Outcome outcome, Call call) {
    if (!(outcome instanceof Outcome.Failure failure && call.origin() instanceof Origin.Step step)
        || failure.fromWorker()
        || failure.error().code() != ErrorCodes.TRANSPORT) {
      return outcome;
    }
    Json data = failure.error().data();
    Json reason = data == null ? null : data.get("reason");
    return reason == null
        ? outcome
        : failure.with(
            new RpcError(
                ErrorCodes.TRANSPORT,
                "step \"" + step.stepId() + "\" failed",
                Json.object()
                    .put("reason", reason)
                    .put("cause", failure.error().message())
                    .build()));
  }

  @Override
  public boolean streamsInput(String component, Json input) {
    Routing.Destination destination = routing.chooseNow(component, input);
    return destination != null && destination.plugin().provider().streamsInput();
  }

  @Override
  public void retrying(Call call, RetryRules.Budget budget) {
    Routing.Destination destination = routing.chooseNow(call.component(), call.input());
    if (destination != null) {
      destination.plugin().meters().retried(budget);
    }
  }

  /** Makes a gateway call, and retries it as its errors allow. A relayed call is never retried. */
  public Future<Outcome> call(Call call) {
    List<CallInterceptor> chain = interceptors;
    return chain.isEmpty()
        ? call(call, RetryRules.Spent.NONE)
        : intercepted(chain, call, passed -> call(passed, RetryRules.Spent.NONE));
  }

  private Future<Outcome> call(Call call, RetryRules.Spent spent) {
    return route(call, destination -> callAt(destination, call, spent));
  }

  private Future<Outcome> callAt(
      Routing.Destination destination, Call call, RetryRules.Spent spent) {
    Plugin plugin = destination.plugin();
    if (spent.equals(RetryRules.Spent.NONE)) {
      plugin.retryBudget().called();
    }
    return plugin
        .execute(destination, call, timers)
        .compose(
            outcome -> {
              // Do not retry a call that was never sent: it has already waited for the pool's
              // outageGrace.
              if (!(outcome instanceof Outcome.Failure failure)
                  || failure.cause() != Outcome.Cause.SENT
                  || isRelayed(call)) {
                return Future.succeededFuture(outcome);
              }
              RetryRules.Retry retry =
                  retryRules.after(
                      failure,
                      spent,
                      destination.rule().maxRetries(),
                      ThreadLocalRandom.current().nextDouble());
              if (retry == null || !plugin.retryBudget().allowsRetry()) {
                return Future.succeededFuture(outcome);
              }
              plugin.meters().retried(retry.budget());
              Call next =
                  call.retried(
                      retry.budget() == RetryRules.Budget.TRANSPORT ? failure.instance() : null);
              return timers
                  .pause(retry.delay(), call.cancellation())
                  .compose(
                      over ->
                          call.cancellation().isCancelled()
                              ? Future.succeededFuture(Outcome.cancelled())
                              : call(next, spent.plus(retry.budget())));
            });
  }

  private static boolean isRelayed(Call call) {
    return call.origin().relay() != null;
  }
}
