package dev.stepgate.engine.live;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Subflows;
import dev.stepgate.engine.journal.Encryption;
import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.Resumption;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.machine.CallPermit;
import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.RunKeys;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Labels;
import dev.stepgate.flow.Target;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Serves one request of a step for a subflow or a wait, on the loop of the step's tree. */
public final class StepRequests {
  /**
   * The limit on open runs in one tree. Only a step that submits without waiting can get near it.
   */
  private static final int MAX_OPEN_RUNS = 100_000;

  /** What a subflow holds besides its inputs. */
  private static final int SUBFLOW_BYTES = 1024;

  /** What the requests of all steps are served from. */
  public record Factory(
      FlowRepository flows,
      RunQueries runs,
      RunViews views,
      RunStore store,
      RunFactory runFactory,
      Encryption encryption,
      Limits limits,
      Timers timers) {
    public StepRequests create(
        LiveTree tree,
        Origin.Step origin,
        Trace trace,
        Cancellation cancellation,
        Reservation answer) {
      return new StepRequests(this, tree, origin, trace, cancellation, answer);
    }
  }

  private final FlowRepository flows;
  private final RunQueries runs;
  private final RunViews views;
  private final RunStore store;
  private final RunFactory runFactory;
  private final Encryption encryption;
  private final Limits limits;
  private final Timers timers;
  private final LiveTree tree;
  private final Origin.Step origin;
  private final Trace trace;
  private final Cancellation cancellation;
  private final Reservation answer;

  private StepRequests(
      Factory factory,
      LiveTree tree,
      Origin.Step origin,
      Trace trace,
      Cancellation cancellation,
      Reservation answer) {
    this.flows = factory.flows();
    this.runs = factory.runs();
    this.views = factory.views();
    this.store = factory.store();
    this.runFactory = factory.runFactory();
    this.encryption = factory.encryption();
    this.limits = factory.limits();
    this.timers = factory.timers();
    this.tree = tree;
    this.origin = origin;
    this.trace = trace;
    this.cancellation = cancellation;
    this.answer = answer;
  }

  /** A worker that submits without waiting is held back here once its run has no more room. */
  public Future<RunReport> submit(Subflows.Submission submission) {
    Reservation room = tree.memory().held().sibling();
    return room.resize(SUBFLOW_BYTES)
        .compose(
            granted ->
                child(
                    submission,
                    live -> tree.committed().map(RunView.report(live.created(), null)),
                    ended -> Future.succeededFuture(RunView.report(ended, null))))
        .andThen(done -> room.close());
  }

  /**
   * Submits and waits in one turn, so the step's permit goes straight to the subflow.
   *
   * @param started runs once the subflow holds the inputs
   */
  public Future<RunReport> run(
      Subflows.Submission submission, @Nullable Duration timeout, Runnable started) {
    return child(
        submission,
        live -> {
          started.run();
          return awaitLive(live, timeout, true);
        },
        ended -> report(ended, true));
  }

  /** Makes an attempt of a step that names a flow in place of a component. */
  Future<Outcome> runTarget() {
    Task task = task();
    Subflows.Source flow =
        task.callSpec().target() instanceof Target.NamedFlow named
            ? namedFlow(task.run().state(), named.name())
            : new Subflows.Source.Stored(((Target.StoredFlow) task.callSpec().target()).id());
    Subflows.Submission submission =
        new Subflows.Submission(flow, List.of(task.input()), null, null, "flow");
    // The input is shared now, but a recovery would read a copy of it for each open subflow.
    Reservation room = tree.memory().held().sibling();
    return room.resize(task.input().size())
        .compose(granted -> run(submission, null, room::close))
        .andThen(done -> room.close())
        .map(report -> outcome(report, task.callSpec().target()));
  }

  private static Subflows.Source namedFlow(RunState parent, String name) {
    Flow callee = parent.flow().subflows().runnable(name);
    return new Subflows.Source.Named(
        callee, parent.flow().variables().passedTo(callee.variables(), parent.spec().variables()));
  }

  private static RpcError explained(RpcError error, Target target) {
    String why = "; " + Target.StoredFlow.GETS_NO_VARIABLES;
    return target instanceof Target.StoredFlow
            && Evaluator.isUndefinedVariable(error)
            && !error.message().endsWith(why)
        ? new RpcError(error.code(), error.message() + why, error.data())
        : error;
  }

  private static Outcome outcome(RunReport report, Target target) {
    FlowResult result = requireNonNull(report.results()).get(0).result();
    if (result instanceof FlowResult.Failed failed) {
      // Do not retry a transport error: the subflow has retried it, and each level of nesting would
      // multiply the attempts.
      return Outcome.failure(
          explained(failed.error(), target),
          failed.error().range() == ErrorRange.TRANSPORT
              ? Outcome.Cause.FINAL
              : Outcome.Cause.SENT);
    } else if (result == null) {
      return Outcome.failure(
          RpcError.of(
              ErrorCodes.CANCELLED,
              "cancelled",
              "the subflow ended as " + report.status().wireName()),
          Outcome.Cause.FINAL);
    }
    return Outcome.success(
        result instanceof FlowResult.Success success ? success.value() : Json.NULL);
  }

  public Future<RunReport> await(UUID runId, @Nullable Duration timeout, boolean withResults) {
    LiveRun live = tree.activeRuns().run(runId);
    if (live != null) {
      return awaitLive(live, timeout, withResults);
    }
    return retryingOutages(() -> runs.summary(runId))
        .compose(
            run ->
                run.status().hasEnded()
                    ? Future.succeededFuture(run)
                    : withPermitLent(
                        null, retryingOutages(() -> runs.await(runId, timeout, cancellation))))
        .compose(run -> report(run, withResults));
  }

  private Future<RunReport> awaitLive(
      LiveRun run, @Nullable Duration timeout, boolean withResults) {
    if (task().run().isWithin(run.machine())) {
      throw new RpcException(
          ErrorCodes.INVALID_VALUE, "selfWait", "a step cannot wait for a run that it is part of");
    }
    Future<Optional<RunView>> wait =
        AsyncLoops.within(timers, timeout, cancellation, run.ended().future());
    return (run.machine().state().hasEnded()
            ? tree.committed().compose(safe -> wait)
            : withPermitLent(run.machine(), wait))
        .compose(
            ended ->
                ended.isEmpty()
                    ? tree.committed()
                        .compose(safe -> retryingOutages(() -> runs.reread(run.machine().id())))
                        .compose(now -> report(now, withResults))
                    : Future.succeededFuture(
                        withResults
                            ? views.report(ended.get(), answer)
                            : RunView.report(ended.get().summary(), null)));
  }

  private <T> Future<T> withPermitLent(@Nullable RunMachine awaited, Future<T> waiting) {
    CallPermit.Wait wait = task().permit().lendFor(awaited);
    Future<T> over = waiting.andThen(either -> tree.tell(wait::end));
    tree.pump();
    return over;
  }

  private Future<RunReport> child(
      Subflows.Submission submission,
      Function<LiveRun, Future<RunReport>> ifLive,
      Function<RunRow, Future<RunReport>> ifEnded) {
    requireRoom(submission);
    // Without a key, match a retry's nth submission to the nth of the earlier attempt.
    String name =
        submission.key() == null
            ? "#" + tree.activeRuns().calling(origin).nextSubmission()
            : "=" + submission.key();

    return retryingOutages(() -> flows.forSubflow(submission, origin.runId()))
        .compose(
            program ->
                keyOf(name, program, submission.inputs())
                    .compose(
                        key ->
                            earlier(key)
                                .compose(
                                    ended ->
                                        ended.isPresent()
                                            ? ifEnded.apply(ended.get())
                                            : kept(name, program, submission)
                                                .compose(
                                                    kept ->
                                                        ifLive.apply(
                                                            joinOrStart(
                                                                key,
                                                                name,
                                                                program,
                                                                submission,
                                                                kept.orElse(null)))))));
  }

  /** An earlier attempt's subflow may have its key from before the secret key was changed. */
  private Future<String> keyOf(String name, Program program, List<Json> inputs) {
    String scope = RunKeys.scope(origin.runId(), origin.item(), origin.part(), origin.stepId());
    Vault vault = encryption.vaultFor(tree.secrets());
    if (vault == null || task().state().attempts() == 1) {
      return RunKeys.ofSubflow(vault, scope, name, program, inputs);
    }
    return Offload.always(() -> RunKeys.underEachSalt(vault, scope, name, program, inputs))
        .compose(keys -> rejoinable(keys).map(found -> found.orElse(keys.get(0))));
  }

  /** The first of the keys under which this attempt finds a subflow that it may reuse. */
  private Future<Optional<String>> rejoinable(List<String> keys) {
    if (keys.isEmpty()) {
      return Future.succeededFuture(Optional.empty());
    }
    String key = keys.get(0);
    LiveRun live = tree.activeRuns().runWithKey(key);
    if (live != null && mayRejoin(live.machine().state().summary())) {
      return Future.succeededFuture(Optional.of(key));
    }
    return earlier(key)
        .compose(
            ended ->
                ended.isPresent()
                    ? Future.succeededFuture(Optional.of(key))
                    : rejoinable(keys.subList(1, keys.size())));
  }

  /** The ended subflow of an earlier attempt, if this attempt may take its result. */
  private Future<Optional<RunRow>> earlier(String key) {
    if (task().state().attempts() == 1 || tree.activeRuns().runWithKey(key) != null) {
      return Future.succeededFuture(Optional.empty());
    }
    return retryingOutages(() -> store.findByKey(key))
        .map(found -> found.filter(run -> run.status().hasEnded() && mayRejoin(run)));
  }

  /** What the subflow keeps from its counterpart in the run that this run resumes. */
  private Future<Optional<Resumption>> kept(
      String name, Program program, Subflows.Submission submission) {
    Task task = task();
    Resumption resumption = task.run().state().spec().resumption();
    // Kept steps would give the output that the contract has just refused.
    if (resumption == null
        || resumption.subflows().isEmpty()
        || (task.callSpec().contract() != null && task.state().hasBrokenContract())) {
      return Future.succeededFuture(Optional.empty());
    }
    return RunKeys.acrossRuns(name, program, submission.inputs())
        .map(
            digest ->
                Optional.ofNullable(
                    resumption.subflows().get(new Resumption.Subflow(task.ref(), digest))));
  }

  private LiveRun joinOrStart(
      String key,
      String name,
      Program program,
      Subflows.Submission submission,
      @Nullable Resumption kept) {
    LiveRun live = tree.activeRuns().runWithKey(key);
    if (live != null && mayRejoin(live.machine().state().summary())) {
      return live;
    }
    Task task = task();
    RunSpec spec =
        new RunSpec(
            program,
            submission.inputs(),
            submission.flow() instanceof Subflows.Source.Named named ? named.variables() : null,
            submission.maxConcurrency(),
            new RunSpec.Parent(origin.runId(), task.ref(), name),
            tree.secrets(),
            kept,
            origin.caller(),
            Labels.NONE);
    return tree.startChild(task.run(), key, runFactory.create(spec, trace));
  }

  /**
   * Whether this attempt may reuse an earlier attempt's subflow. A retry must not get the result
   * that made the step fail. After a crash, though, a failed subflow is reused; otherwise a map
   * with one bad item would repeat all its good ones.
   */
  private boolean mayRejoin(RunRow child) {
    return child.status() == RunStatus.RUNNING
        || (child.status() == RunStatus.COMPLETED && !task().state().hasBrokenContract())
        || !task().state().hasFailedSince(child.createdSequence());
  }

  private void requireRoom(Subflows.Submission submission) {
    runFactory.requireBatchWithinLimit(submission.inputs());
    int maxDepth = limits.maxSubflowDepth();
    if (task().run().depth() >= maxDepth) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "maxSubflowDepth",
          "subflows nest deeper than limits.maxSubflowDepth (" + maxDepth + ")");
    } else if (tree.activeRuns().runCount() >= MAX_OPEN_RUNS) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "openSubflows",
          "the run already has " + MAX_OPEN_RUNS + " subflows under way");
    }
  }

  private Future<RunReport> report(RunRow run, boolean withResults) {
    return retryingOutages(() -> views.report(run, withResults, answer));
  }

  /** Looked up afresh each time, as the attempt may end while the request waits for something. */
  private Task task() {
    return tree.activeRuns().calling(origin).task();
  }

  private <T> Future<T> retryingOutages(Supplier<Future<T>> work) {
    return AsyncLoops.throughOutage(timers, () -> !cancellation.isCancelled(), work);
  }
}
