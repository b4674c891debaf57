package dev.stepgate.engine;

import dev.stepgate.async.EventLoops;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.component.Subflows;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.live.StepRequests;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.RunKeys;
import dev.stepgate.flow.Labels;
import dev.stepgate.json.ContentId;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.UUID;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Starts subflows and waits for them. A step's subflow joins the step's tree; a gateway call's
 * starts a new tree.
 */
final class SubflowService implements Subflows {
  private final RunStore store;
  private final FlowRepository flows;
  private final RunQueries runs;
  private final RunViews views;
  private final LiveTrees trees;
  private final StepRequests.Factory requests;
  private final RootRunService roots;

  SubflowService(
      RunStore store,
      FlowRepository flows,
      RunQueries runs,
      RunViews views,
      LiveTrees trees,
      StepRequests.Factory requests,
      RootRunService roots) {
    this.store = store;
    this.flows = flows;
    this.runs = runs;
    this.views = views;
    this.trees = trees;
    this.requests = requests;
    this.roots = roots;
  }

  @Override
  public Future<RunReport> submit(Requester requester, Submission submission) {
    return requester.origin() instanceof Origin.Request origin
        ? startRoot(origin, requester.trace(), submission)
            .map(run -> RunView.report(run.summary(), null))
        : forStep(requester, step -> step.submit(submission));
  }

  /**
   * The results come from the run itself, since a store in memory may drop it as soon as it ends.
   */
  @Override
  public Future<RunReport> run(
      Requester requester, Submission submission, @Nullable Duration timeout) {
    if (!(requester.origin() instanceof Origin.Request origin)) {
      return forStep(requester, step -> step.run(submission, timeout, requester.passedOn()));
    }
    return startRoot(origin, requester.trace(), submission)
        .compose(
            started -> {
              requester.passedOn().run();
              return roots
                  .await(started, timeout, requester.cancellation(), requester.answer())
                  .onFailure(failure -> cancelIfLeft(requester, origin, started.summary().runId()));
            })
        .map(views::report);
  }

  /** A gateway call that is cancelled takes along the run that it started and waits for. */
  private void cancelIfLeft(Requester requester, Origin.Request origin, UUID runId) {
    LiveTree tree = trees.get(runId);
    if (requester.cancellation().isCancelled()
        && tree != null
        && origin.scope().equals(tree.gatewayCall())) {
      tree.post(() -> tree.cancel(runId, origin.caller().knownLabel()));
    }
  }

  @Override
  public Future<RunReport> report(Requester requester, UUID runId, boolean withResults) {
    return runs.seenBy(requester.origin().caller())
        .summary(runId)
        .compose(run -> views.report(run, withResults, requester.answer()));
  }

  @Override
  public Future<RunReport> await(
      Requester requester, UUID runId, @Nullable Duration timeout, boolean withResults) {
    requester.passedOn().run();
    Caller caller = requester.origin().caller();
    return caller.team() == null
        ? awaitAny(requester, runId, timeout, withResults)
        : runs.seenBy(caller)
            .summary(runId)
            .compose(own -> awaitAny(requester, runId, timeout, withResults));
  }

  private Future<RunReport> awaitAny(
      Requester requester, UUID runId, @Nullable Duration timeout, boolean withResults) {
    if (!(requester.origin() instanceof Origin.Request origin)) {
      return forStep(requester, step -> step.await(runId, timeout, withResults));
    }
    return runs.await(runId, timeout, requester.cancellation())
        .onFailure(failure -> cancelIfLeft(requester, origin, runId))
        .compose(run -> views.report(run, withResults, requester.answer()));
  }

  @Override
  public Future<Integer> depthOf(Requester requester, UUID runId) {
    return runs.seenBy(requester.origin().caller()).summary(runId).map(RunRow::depth);
  }

  @Override
  public Future<Metadata> metadata(String flowId, @Nullable String stepId) {
    return flows
        .find(ContentId.bare(flowId))
        .map(
            flow -> {
              int step = stepId == null ? -1 : flow.indexOf(stepId);
              return new Metadata(
                  flow.metadata(),
                  step < 0 ? null : flow.steps().get(step).metadata(),
                  flow.isVersion07());
            });
  }

  private Future<RunReport> forStep(
      Requester requester, Function<StepRequests, Future<RunReport>> request) {
    Origin.Step origin = (Origin.Step) requester.origin();
    LiveTree tree = trees.get(origin.rootRunId());
    if (tree == null) {
      return Future.failedFuture(EngineErrors.cancelled());
    }
    return tree.visit(
            requester.cancellation(),
            cancellation ->
                request.apply(
                    requests.create(
                        tree, origin, requester.trace(), cancellation, requester.answer())))
        .recover(
            failure ->
                Future.failedFuture(
                    failure instanceof LiveTree.Lost ? EngineErrors.cancelled() : failure));
  }

  private Future<RootRunService.Started> startRoot(
      Origin.Request origin, Trace trace, Submission submission) {
    // Yield first. A call that starts many runs which end at once would otherwise hog the loop.
    Promise<Void> turn = Promise.promise();
    EventLoops.yieldThen(turn::complete);
    return turn.future()
        .compose(now -> flows.forSubflow(submission, null))
        .compose(
            program ->
                roots.admit(
                    new RunSpec(
                        program,
                        submission.inputs(),
                        null,
                        submission.maxConcurrency(),
                        null,
                        Secrets.NONE,
                        null,
                        origin.caller(),
                        Labels.NONE)))
        .compose(
            spec -> {
              String name = submission.key();
              return name == null
                  ? roots.open(spec, null, trace, origin.scope())
                  : RunKeys.ofSubflow(
                          null, origin.scope().toString(), name, spec.program(), spec.inputs())
                      .compose(key -> joinOrOpen(spec, key, trace, origin.scope()));
            });
  }

  private Future<RootRunService.Started> joinOrOpen(
      RunSpec spec, String key, Trace trace, UUID call) {
    return store
        .findByKey(key)
        .compose(
            found -> {
              RunRow earlier = found.orElse(null);
              if (earlier == null) {
                return roots
                    .open(spec, key, trace, call)
                    .recover(
                        failure ->
                            EngineErrors.isConflict(failure, CommitConflict.Kind.KEY_TAKEN)
                                ? joinOrOpen(spec, key, trace, call)
                                : Future.failedFuture(failure));
              }
              // A failed root run keeps its key, so derive a new key for the run that replaces it.
              return earlier.status() == RunStatus.RUNNING
                      || earlier.status() == RunStatus.COMPLETED
                  ? Future.succeededFuture(RootRunService.Started.earlier(earlier))
                  : joinOrOpen(spec, RunKeys.of("after", key), trace, call);
            });
  }
}
