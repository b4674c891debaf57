package dev.stepgate.engine;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.journal.Encryption;
import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepState;
import dev.stepgate.engine.live.LiveRun;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.Step;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spelling;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.store.OwnerMessage;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Delivers the answer to a gate to the run that waits for it, whichever replica owns that run. */
public final class GateService {
  private static final int MAX_ANSWER_BYTES = 1 << 20;

  /** An answer to a gate. The indexes are needed only if the step has several open gates. */
  public record Answer(
      UUID runId,
      String stepId,
      @Nullable Integer itemIndex,
      @Nullable Integer partIndex,
      Json value) {
    private boolean isFor(StepRef step) {
      return step.id().equals(stepId)
          && (itemIndex == null || itemIndex == step.item())
          && (partIndex == null || partIndex == step.part() - 1);
    }
  }

  /** An answer that fits the gate which opened at that place in the journal. */
  private record Checked(RunRow run, Secrets secrets, long gate, RunEvent.Answered event) {}

  private final RunStore store;
  private final RunQueries runs;
  private final RunViews views;
  private final JournalReader journals;

  private final LiveTrees trees;
  private final Encryption encryption;
  private final Timers timers;
  private final Duration ownerTimeout;

  GateService(
      RunStore store,
      RunQueries runs,
      RunViews views,
      JournalReader journals,
      LiveTrees trees,
      Encryption encryption,
      Timers timers,
      Duration ownerTimeout) {
    this.store = store;
    this.runs = runs;
    this.views = views;
    this.journals = journals;

    this.trees = trees;
    this.encryption = encryption;
    this.timers = timers;
    this.ownerTimeout = ownerTimeout;
  }

  /**
   * Completes with true once the answer is in the run's journal, or with false if it is stored but
   * the run's owner is away. It fails with a {@link StateConflict} if the gate is not open.
   */
  public Future<Boolean> answer(Answer answer, Caller caller) {
    if (answer.value().size() > MAX_ANSWER_BYTES) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "answerBytes",
          "an answer can have at most " + MAX_ANSWER_BYTES + " bytes");
    }
    Reservation memory = runs.seenBy(caller).newReservation();
    return runs.seenBy(caller)
        .summary(answer.runId())
        .compose(row -> views.outline(row, memory))
        .compose(
            run -> {
              StepState.Suspension gate = find(run, answer);
              return Offload.always(
                      () -> requireNonNull(gate.event().gate()).violation(answer.value()))
                  .map(
                      violation -> {
                        if (violation != null) {
                          throw new RpcException(
                              ErrorCodes.INVALID_VALUE,
                              "invalidAnswer",
                              run.secrets().redact(violation));
                        }
                        RunEvent.Answered event =
                            new RunEvent.Answered(
                                timers.millis(),
                                gate.event().step(),
                                RunIds.random(),
                                answer.value().detached(),
                                caller.knownLabel());
                        return new Checked(run.summary(), run.secrets(), gate.sequence(), event);
                      });
            })
        // Following the journal for the outcome needs memory of the same pool.
        .andThen(done -> memory.close())
        .compose(
            checked ->
                send(checked)
                    .compose(sent -> outcome(checked.run(), checked.gate(), checked.event())));
  }

  private static StepState.Suspension find(RunView run, Answer answer) {
    List<StepState.Suspension> open =
        run.gates().stream().filter(gate -> answer.isFor(gate.event().step())).toList();
    if (open.size() > 1) {
      throw new RpcException(
          ErrorCodes.INVALID_VALUE,
          "severalGates",
          "the step waits at "
              + open.size()
              + " gates; say which with `itemIndex`, and in a forEach with `partIndex`");
    } else if (open.size() == 1) {
      return open.get(0);
    }
    List<String> ids = run.steps().stream().map(Step::id).toList();
    if (!ids.contains(answer.stepId()) && !answer.stepId().startsWith("hooks[")) {
      throw new RpcException(
          ErrorCodes.NOT_FOUND,
          "unknownStep",
          "the run has no step `" + answer.stepId() + "`" + Spelling.hint(answer.stepId(), ids));
    }
    throw closed();
  }

  private static StateConflict closed() {
    return new StateConflict(
        "the step is not waiting at a gate: it has been answered, has ended, or has not been reached");
  }

  private Future<Void> send(Checked answer) {
    RunRow row = answer.run();
    RunEvent.Answered event = answer.event();
    EventBatch message =
        new EventBatch(
            row.runId(),
            answer.gate(),
            EventBatch.UNCOUNTED,
            List.of(event),
            EventBatch.weightOf(event),
            encryption.vaultFor(answer.secrets()));
    return deliver(row.rootRunId(), message)
        .recover(elsewhere -> store.post(new OwnerMessage(row.rootRunId(), message.toEntry())));
  }

  /** Gives the answer to a local tree, and waits for its commit. Fails if the tree is not local. */
  private Future<Void> deliver(UUID rootRunId, EventBatch message) {
    LiveTree tree = trees.get(rootRunId);
    if (tree == null) {
      return Future.failedFuture(new LiveTree.Lost());
    }
    return tree.visit(
        new Cancellation(),
        unused -> {
          LiveRun run = tree.activeRuns().run(message.runId());
          if (run != null) {
            tree.tell(
                () ->
                    run.machine()
                        .answer(
                            (RunEvent.Answered) message.events().get(0), message.lastSequence()));
          }
          return run != null && run.ended().future().succeeded()
              ? Future.succeededFuture()
              : tree.committed();
        });
  }

  /** Delivers the answers that other replicas received for the runs of this process. */
  Future<Void> deliverStoredAnswers() {
    return store
        .ownerMessages()
        .compose(
            messages ->
                Future.join(
                    messages.stream()
                        .filter(message -> trees.get(message.rootRunId()) != null)
                        .map(
                            message ->
                                Offload.always(() -> journals.read(message.entry()))
                                    .compose(answer -> deliver(message.rootRunId(), answer))
                                    .compose(delivered -> store.discard(message)))
                        .toList()))
        .mapEmpty();
  }

  /**
   * Follows the journal to learn whether this answer closed the gate, or something else did first.
   */
  private Future<Boolean> outcome(RunRow run, long gate, RunEvent.Answered sent) {
    Promise<Boolean> taken = Promise.promise();
    Cancellation looking = new Cancellation();
    Timeline judge =
        (entries, weight) -> {
          for (Timeline.Entry entry : entries) {
            if (entry.event() instanceof RunEvent.Answered answered
                && answered.id().equals(sent.id())) {
              taken.tryComplete(true);
            } else if (entry.event().closes(sent.step())) {
              taken.tryFail(closed());
            }
          }
          return Future.succeededFuture();
        };
    runs.follow(run, gate + 1, false, judge, looking)
        .onComplete(over -> taken.tryComplete(false), taken::tryFail);
    return AsyncLoops.within(timers, ownerTimeout, new Cancellation(), taken.future())
        .andThen(either -> looking.cancel())
        .map(result -> result.orElse(false));
  }
}
