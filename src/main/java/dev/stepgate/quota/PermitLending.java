package dev.stepgate.quota;

import dev.stepgate.component.Requester;
import dev.stepgate.component.Subflows;
import dev.stepgate.protocol.RunReport;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Lends a call's permit for as long as the call waits for a run; see {@link CallPermits}. */
record PermitLending(Teams teams, Subflows subflows, boolean onlyToDeeper) implements Subflows {
  @Override
  public Future<RunReport> submit(Requester requester, Submission submission) {
    return subflows.submit(requester, submission);
  }

  @Override
  public Future<RunReport> report(Requester requester, UUID runId, boolean withResults) {
    return subflows.report(requester, runId, withResults);
  }

  @Override
  public Future<Metadata> metadata(String flowId, @Nullable String stepId) {
    return subflows.metadata(flowId, stepId);
  }

  @Override
  public Future<RunReport> await(
      Requester requester, UUID runId, @Nullable Duration timeout, boolean withResults) {
    return lending(requester, () -> subflows.await(requester, runId, timeout, withResults));
  }

  @Override
  public Future<RunReport> run(
      Requester requester, Submission submission, @Nullable Duration timeout) {
    return lending(requester, () -> subflows.run(requester, submission, timeout));
  }

  private Future<RunReport> lending(Requester requester, Supplier<Future<RunReport>> wait) {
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
