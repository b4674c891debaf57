package dev.stepgate.engine.resume;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.Resumption;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.ResultTrimmer;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.RunKeys;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Target;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunFilter;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Collection;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * One walk through a failed run and, where their steps are to be kept, its subflows. It reads one
 * journal at a time.
 */
final class Planning {
  private static final int CHILDREN_AT_ONCE = 256;

  /** A run as its journal has it. */
  record Past(RunRow row, JournalReader.Replay replay, StepResults results) {}

  private final ResumePlanner planner;
  private final Reservation memory;

  /** What the runs that are not planned yet may still keep. */
  private long bytesLeft;

  Planning(ResumePlanner planner, Reservation memory) {
    this.planner = planner;
    this.memory = memory;
    this.bytesLeft = planner.maxKeptBytes();
  }

  Future<Past> replay(RunRow run) {
    StepResults results = new StepResults(bytesLeft);
    ResultTrimmer trimming = new ResultTrimmer(0);
    return planner
        .journals()
        .replay(
            run,
            event -> {
              memory.require(results.note(event));
              return trimming.trim(event);
            },
            memory)
        .map(replay -> new Past(run, replay, results));
  }

  /** What a run of {@code flow} keeps from {@code past}, whose journal must be readable. */
  Future<Resumption> keep(Past past, Flow flow, Collection<String> overridden, boolean inSubflows) {
    RunState failed = requireNonNull(past.replay().state());
    FlowChanges changes = new FlowChanges(failed.flow(), flow);
    return Offload.always(
            () -> {
              KeptResults choice =
                  new KeptResults(failed, changes, overridden, past.results().all());
              Resumption own = new Resumption(failed.id(), choice.select(), new LinkedHashMap<>());
              bytesLeft -= own.weight();
              return new Level(past, changes, choice, own);
            })
        .compose(
            level -> inSubflows ? level.withSubflows() : Future.succeededFuture(level.resumption));
  }

  /** Fills in what the subflows of one run keep. */
  private final class Level {
    private final Past past;
    private final FlowChanges changes;
    private final KeptResults choice;
    private final Resumption resumption;
    private final Deque<RunRow> unread = new ArrayDeque<>();

    /**
     * A step that names a flow has succeeded if its subflow has. A component may have failed after
     * some did.
     */
    private boolean needsCompleted;

    private long since = Long.MAX_VALUE;
    private int listed;
    private boolean hasMore;

    Level(Past past, FlowChanges changes, KeptResults choice, Resumption resumption) {
      this.past = past;
      this.changes = changes;
      this.choice = choice;
      this.resumption = resumption;
      past.results()
          .unfinished()
          .forEach(
              (step, startedAt) -> {
                if (continued(step) != null) {
                  hasMore = true;
                  since = Math.min(since, startedAt);
                  // An aborted step may not have heard that its subflow completed.
                  needsCompleted |=
                      !past.results().hasEnded(step)
                          || changes.before().steps().get(step.index()).component() != null;
                }
              });
    }

    /** The step in the new flow, if it goes on from where it was. */
    private @Nullable StepRef continued(StepRef old) {
      StepRef step = old.isHook() ? null : changes.moved(old);
      return step != null && choice.continues(step) ? step : null;
    }

    Future<Resumption> withSubflows() {
      return AsyncLoops.repeat(this::next);
    }

    private Future<Optional<Resumption>> next() {
      if (!unread.isEmpty()) {
        return replay(unread.remove()).compose(this::add).map(Optional.empty());
      } else if (hasMore) {
        return listMore().map(Optional.empty());
      }
      addUnreached();
      return Future.succeededFuture(Optional.of(resumption));
    }

    /** Newest first, so the last attempt of a step comes before the earlier ones. */
    private Future<Void> listMore() {
      RunFilter recent =
          new RunFilter(List.of(), Instant.ofEpochMilli(since), null, null, null, null);
      return planner
          .runs()
          .list(
              new RunQuery(
                  null, null, null, past.row().runId(), null, recent, listed, CHILDREN_AT_ONCE))
          .map(
              children -> {
                listed += children.size();
                hasMore = children.size() == CHILDREN_AT_ONCE;
                children.stream()
                    .filter(child -> needsCompleted || child.status() != RunStatus.COMPLETED)
                    .forEach(unread::add);
                return null;
              });
    }

    private Future<Void> add(Past child) {
      RunState state = child.replay().state();
      if (state == null) {
        return Future.succeededFuture();
      }
      RunSpec.Parent parent = requireNonNull(state.spec().parent());
      StepRef step = continued(parent.step());
      if (step == null
          || (child.row().status() == RunStatus.COMPLETED && choice.hasRefusedOutput(step))) {
        return Future.succeededFuture();
      }
      return programOf(step, state.spec().program())
          .compose(
              program ->
                  RunKeys.acrossRuns(parent.submission(), program, state.spec().inputs())
                      .compose(
                          digest -> {
                            Resumption.Subflow key = new Resumption.Subflow(step, digest);
                            return resumption.subflows().containsKey(key)
                                ? Future.succeededFuture()
                                : keep(child, program.flow(), List.of(), true)
                                    .onSuccess(kept -> resumption.subflows().put(key, kept))
                                    .mapEmpty();
                          }));
    }

    /** The flow that the step will run. A component is expected to submit what it did before. */
    private Future<Program> programOf(StepRef step, Program before) {
      Target target = changes.after().steps().get(step.index()).callSpec().target();
      if (target instanceof Target.NamedFlow named) {
        Flow callee = changes.after().subflows().runnable(named.name());
        return Future.succeededFuture(Program.of(callee.id(), callee, null));
      }
      return target instanceof Target.StoredFlow stored && !stored.id().equals(before.flowId())
          ? planner.flows().find(stored.id()).map(callee -> Program.of(stored.id(), callee, null))
          : Future.succeededFuture(before);
    }

    /** The failed run may itself have kept steps for subflows that it never got to. */
    private void addUnreached() {
      Resumption earlier = requireNonNull(past.replay().state()).spec().resumption();
      if (earlier != null) {
        earlier
            .subflows()
            .forEach(
                (subflow, kept) -> {
                  StepRef step = continued(subflow.step());
                  if (step != null && !choice.hasRefusedOutput(step)) {
                    resumption
                        .subflows()
                        .putIfAbsent(new Resumption.Subflow(step, subflow.digest()), kept);
                  }
                });
      }
    }
  }
}
