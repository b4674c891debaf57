package dev.stepgate.quota;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.CallInterceptor;
import dev.stepgate.component.Outcome;
import io.vertx.core.Future;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/** Holds each call to its team's {@code components} and {@code maxConcurrency}. */
record CallQuotas(Teams teams, UnaryOperator<String> routedPath, AuditLines refusedSteps)
    implements CallInterceptor {
  @Override
  public Future<Outcome> intercept(Call call, Function<Call, Future<Outcome>> next) {
    Team team = teams.listedFor(call.origin().caller());
    if (team == null) {
      return next.apply(call);
    }
    if (!team.mayCall(call.component()) && !team.mayCall(routedPath.apply(call.component()))) {
      // A gateway call's refusal is logged with its request.
      if (call.origin().isStep()) {
        refusedSteps.write(
            "refused: a step",
            line ->
                AuditLines.withCaller(line, call.origin().caller())
                    .addKeyValue("component", AuditLines.shortened(call.component()))
                    .addKeyValue("run_id", call.origin().runLabel()));
      }
      return Future.succeededFuture(
          Outcome.failure(team.forbidden(call.component()), Outcome.Cause.FINAL));
    }
    CallPermits.Permit permit = team.calls().newPermit(call.origin());
    if (permit.tryTake()) {
      return Future.succeededFuture(call).compose(next).andThen(done -> permit.release());
    } else if (!call.origin().isStep()) {
      return Future.succeededFuture(Outcome.failure(team.tooManyCalls(), Outcome.Cause.SHED));
    }
    // A step belongs to a run that was accepted, so it waits.
    Future<Void> turn = permit.take();
    Cancellation.Registration leaving = call.cancellation().onCancel(permit::release);
    return turn.compose(
            held -> {
              leaving.remove();
              return call.cancellation().isCancelled()
                  ? Future.<Outcome>succeededFuture(Outcome.cancelled())
                  : next.apply(call);
            })
        .andThen(done -> permit.release());
  }
}
