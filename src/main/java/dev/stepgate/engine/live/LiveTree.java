package dev.stepgate.engine.live;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.machine.Action;
import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.machine.TreeMachine;
import dev.stepgate.engine.machine.Turn;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.CommitConflict;
import io.vertx.core.AsyncResult;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Drives one tree's state machine on the event loop that owns it. It takes a turn, commits the
 * turn's events, and only then performs its actions. Anything that happens during a commit goes
 * into the next turn.
 */
public final class LiveTree {
  private static final Logger LOG = LoggerFactory.getLogger(LiveTree.class);

  /** After this many actions, it lets the event loop do other work. */
  private static final int ACTIONS_BEFORE_YIELD = 512;

  private static final Duration LAST_COMMIT = Duration.ofSeconds(2);

  /** This process no longer owns the tree. */
  public static final class Lost extends RuntimeException {
    public Lost() {
      super("the run has moved to another owner", null, false, false);
    }
  }

  /** Makes the trees of one engine. */
  public record Factory(
      LiveTrees trees,
      RunWatchers watchers,
      Timers timers,
      boolean isDurable,
      RunMeters meters,
      LiveStep.Factory steps) {
    /** {@code gatewayCall} is the scope of the call that started the tree, if one did. */
    LiveTree create(
        TreeMachine machine, JournalWriter writer, TreeMemory memory, @Nullable UUID gatewayCall) {
      return new LiveTree(this, machine, writer, memory, gatewayCall);
    }
  }

  private final LiveTrees trees;
  private final RunWatchers watchers;
  private final Timers timers;
  private final boolean isDurable;
  private final TreeMachine machine;
  private final JournalWriter writer;
  private final @Nullable UUID gatewayCall;
  private final TreeMemory memory;
  private final Context loop = requireNonNull(Vertx.currentContext(), "not on an event loop");
  private final Thread thread = Thread.currentThread();
  private final ActiveRuns activeRuns;
  private @Nullable Promise<Void> nextCommit;

  /** The commit that makes this recovery count, which calls wait for. */
  private Future<Void> charged = Future.succeededFuture();

  private int waitingCallers;

  /** The turns and actions since it last yielded the event loop. */
  private int sinceYield;

  /** True while a turn is being committed or performed, and while yielding the event loop. */
  private boolean busy;

  private boolean over;

  private LiveTree(
      Factory factory,
      TreeMachine machine,
      JournalWriter writer,
      TreeMemory memory,
      @Nullable UUID gatewayCall) {
    this.trees = factory.trees();
    this.watchers = factory.watchers();
    this.timers = factory.timers();
    this.isDurable = factory.isDurable();
    this.machine = machine;
    this.writer = writer;
    this.gatewayCall = gatewayCall;
    this.activeRuns = new ActiveRuns(factory.meters(), factory.steps(), this);
    this.memory = memory;
    memory
        .account()
        .onRefusal(
            why -> post(() -> tell(() -> machine.root().halt(RunStatus.FAILED, why.getMessage()))));
  }

  UUID id() {
    return machine.root().id();
  }

  public TreeMemory memory() {
    return memory;
  }

  public @Nullable UUID gatewayCall() {
    return gatewayCall;
  }

  public Secrets secrets() {
    return machine.root().state().spec().secrets();
  }

  @Nullable String flowName() {
    return machine.root().state().spec().program().flow().name();
  }

  /** Has {@code work} done on the tree's loop, later. */
  public void post(Runnable work) {
    loop.runOnContext(here -> work.run());
  }

  /**
   * Runs {@code work} on the tree's loop. A {@link Cancellation} belongs to one loop, so the work
   * gets its own, linked to the caller's.
   */
  public <T> Future<T> visit(Cancellation visitors, Function<Cancellation, Future<T>> work) {
    if (Thread.currentThread() == thread) {
      return Future.succeededFuture(visitors).compose(work);
    }
    Cancellation own = new Cancellation();
    Cancellation.Registration link = visitors.onCancel(() -> post(own::cancel));
    return EventLoops.call(loop, () -> work.apply(own)).andThen(done -> link.remove());
  }

  // The rest must be called on the tree's loop.

  LiveRun startChild(RunMachine parent, @Nullable String key, RunFactory.NewRun fresh) {
    RunMachine child = machine.startChild(parent, fresh.id(), key, fresh.event());
    memory.growTo(machine.heldBytes());
    return activeRuns.add(child, fresh.span());
  }

  public ActiveRuns activeRuns() {
    return activeRuns;
  }

  /** Counts a client that waits for the root run. A drain lets such a tree run to its end. */
  public <T> Future<T> awaitedBy(Future<T> caller) {
    waitingCallers++;
    return caller.andThen(gone -> tell(() -> waitingCallers--));
  }

  /** Applies a change to the state machine, and takes the turns that follow from it. */
  public void tell(Runnable news) {
    if (over) {
      return;
    }
    try {
      news.run();
    } catch (RuntimeException | StackOverflowError bug) {
      breakDown(bug);
    }
    pump();
  }

  /** Completes when all that the machine has been told is committed. */
  public Future<Void> committed() {
    if (over) {
      return Future.failedFuture(new Lost());
    } else if (nextCommit == null) {
      nextCommit = Promise.promise();
    }
    Future<Void> done = nextCommit.future();
    pump();
    return done;
  }

  /** A call that only queues cannot be what ends the process, so a recovery counts from here. */
  Future<Void> beforeSend(Task task) {
    writer.count().onSend(task);
    if (writer.needsCommit()) {
      charged = committed().otherwiseEmpty();
    }
    return charged;
  }

  /**
   * Stops the tree in this process. A durable tree is released to another owner; any other is
   * cancelled.
   */
  void close() {
    if (isDurable) {
      AsyncLoops.within(timers, LAST_COMMIT, new Cancellation(), committed().map(true))
          .onComplete(either -> release());
    } else {
      cancel(id(), null);
    }
  }

  /** Makes a commit, which the store refuses if it has lost an earlier one. */
  public void checkLease() {
    tell(writer::doubt);
  }

  public void cancel(UUID runId, @Nullable String by) {
    LiveRun run = activeRuns.run(runId);
    if (run != null) {
      tell(() -> run.machine().cancel(by));
    }
  }

  /** Takes turns until there is nothing to do, or until it has to wait for a commit. */
  public void pump() {
    while (!busy && !over) {
      boolean pausing = isPausing();
      Turn turn = nextTurn(pausing);
      Promise<Void> awaited = nextCommit;
      nextCommit = null;
      if (turn.isEmpty()) {
        writer.count().onIdle();
      }
      if (turn.isEmpty() && awaited == null && !writer.needsCommit()) {
        if (pausing && !machine.hasCallsInFlight()) {
          release();
        } else if (machine.activeCalls() == 0) {
          memory.account().rest();
        }
        return;
      }
      busy = true;
      Future<Void> written =
          writer.hasNews(turn) ? writer.write(turn, () -> !over) : Future.succeededFuture();
      if (!written.isComplete()) {
        written.onComplete(
            result -> {
              finish(turn, result, awaited);
              pump();
            });
        return;
      }
      finish(turn, written, awaited);
    }
  }

  private Turn nextTurn(boolean pausing) {
    try {
      machine.pause(pausing);
      Turn turn = memory.hasRoom(this::pump) ? machine.turn() : machine.turnWithoutStarting();
      memory.growTo(machine.heldBytes());
      memory.account().countCalls(machine.activeCalls());
      return turn;
    } catch (RuntimeException | StackOverflowError bug) {
      breakDown(bug);
      return machine.turn();
    }
  }

  private boolean isPausing() {
    return trees.isDraining()
        && isDurable
        && waitingCallers == 0
        && gatewayCall == null
        && !watchers.isAwaited(id());
  }

  private void finish(Turn turn, AsyncResult<Void> written, @Nullable Promise<Void> awaited) {
    if (written.failed()) {
      boolean fenced = EngineErrors.isConflict(written.cause(), CommitConflict.Kind.FENCED);
      Throwable cause = fenced || over ? new Lost() : written.cause();
      if (fenced && !over) {
        LOG.warn(
            "run {} has been taken over by another replica, or the store has lost its last commits",
            id());
      }
      abandon(cause);
      if (awaited != null) {
        awaited.fail(cause);
      }
      return;
    }
    for (Action action : turn.actions()) {
      if (!over) {
        perform(action);
      }
    }
    memory.settleAt(machine.heldBytes());
    if (awaited != null) {
      awaited.complete();
    }
    sinceYield += 1 + turn.actions().size();
    if (sinceYield < ACTIONS_BEFORE_YIELD) {
      busy = false;
    } else {
      sinceYield = 0;
      EventLoops.yieldThen(() -> tell(() -> busy = false));
    }
  }

  private void perform(Action action) {
    if (action instanceof Action.Call call && call.task().isCalling()) {
      activeRuns.step(call.task()).call(call);
    } else if (action instanceof Action.Retrying retry) {
      activeRuns.step(retry.task()).retrying(retry);
    } else if (action instanceof Action.Wake wake) {
      activeRuns.step(wake.task()).wake(wake.at());
    } else if (action instanceof Action.Yield) {
      sinceYield = ACTIONS_BEFORE_YIELD;
    } else if (action instanceof Action.CheckOutput output) {
      Offload.always(output.check()::schemaViolation)
          .otherwise(RpcError::from)
          .onSuccess(violation -> tell(() -> output.check().schemaChecked(violation)));
    } else if (action instanceof Action.EndStep end) {
      activeRuns.endStep(end.task(), end.result());
    } else if (action instanceof Action.CheckValues check) {
      Offload.always(() -> SchemaWarnings.of(check.run().state()))
          .otherwise(List.of())
          .onSuccess(warnings -> tell(() -> check.run().checked(warnings)));
    } else if (action instanceof Action.EndRun end) {
      endRun(end.run());
    }
  }

  private void endRun(RunMachine run) {
    over = run == machine.root();
    activeRuns.endRun(run);
    if (over) {
      trees.remove(this);
      if (nextCommit != null) {
        nextCommit.complete();
      }
    }
  }

  private void breakDown(Throwable bug) {
    LOG.error("run {} met an internal error", id(), bug);
    machine.root().halt(RunStatus.FAILED, "the run met an internal error; the log has the cause");
  }

  private void release() {
    if (!over) {
      stop(new Lost());
      writer.release().onComplete(either -> trees.remove(this));
    }
  }

  /** Stops the tree without writing anything more to the store. */
  public void abandon(Throwable cause) {
    if (!over) {
      stop(cause);
      trees.remove(this);
    }
  }

  private void stop(Throwable cause) {
    over = true;
    activeRuns.loseAll(cause);
    if (nextCommit != null) {
      nextCommit.fail(cause);
    }
  }
}
