package dev.stepgate.quota;

import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.component.Subflows;
import dev.stepgate.protocol.RunReport;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Lends a call's permit for as long as the call waits for a run; see {@link CallPermits}. */
record PermitLending(Teams teams, Subflows subflows, boolean forWorkers) implements Subflows {
  @Override
  public Future<RunReport> submit(Requester requester, Submission submission) {
    return subflows.submit(requester, submission);
  }

  @Override
  public Future<RunReport> report(Requester requester, UUID runId, boolean withResults) {
    return subflows.report(requester, runId, withResults);
  }

  @Override
  public Future<Integer> depthOf(Requester requester, UUID runId) {
    return subflows.depthOf(requester, runId);
  }

  @Override
  public Future<Metadata> metadata(String flowId, @Nullable String stepId) {
    return subflows.metadata(flowId, stepId);
  }

  @Override
  public Future<RunReport> await(
      Requester requester, UUID runId, @Nullable Duration timeout, boolean withResults) {
    Origin origin = requester.origin();
    Supplier<Future<RunReport>> wait = () -> subflows.await(requester, runId, timeout, withResults);
    return forWorkers && teams.listedFor(origin.caller()) != null
        ? depthOf(requester, runId)
            .compose(depth -> lending(requester, depth > origin.depth(), wait))
        : lending(requester, false, wait);
  }

  @Override
  public Future<RunReport> run(
      Requester requester, Submission submission, @Nullable Duration timeout) {
    // A gateway call starts a root run, whose steps are no deeper than the call itself.
    return lending(
        requester,
        forWorkers && requester.origin().isStep(),
        () -> subflows.run(requester, submission, timeout));
  }

  private Future<RunReport> lending(
      Requester requester, boolean onlyToDeeper, Supplier<Future<RunReport>> wait) {
    Team team = teams.of(requester.origin().caller());
    CallPermits.Permit permit = team == null ? null : team.calls().of(requester.origin());
    if (permit == null) {
      return wait.get();
    }
    permit.lend(onlyToDeeper);
    Future<RunReport> ended = Future.succeededFuture().compose(lent -> wait.get());
    // A call that is cancelled must not queue for a permit only to give it back.
    return ended.eventually(
        () -> requester.cancellation().isCancelled() ? Future.succeededFuture() : permit.reclaim());
  }
}
