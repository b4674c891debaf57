package dev.stepgate.engine.journal;

import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.Hook;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The hook calls that a run still has to make. They are derived from the run's events, not stored
 * separately, so a crash cannot record an event and lose its hook call.
 */
public final class HookCalls {
  /**
   * A hook call that has not ended. {@code item} is {@link StepRef#NO_ITEM} for an event of the
   * run.
   */
  public record Pending(
      StepRef ref, Hook hook, Hook.Event kind, RunEvent cause, int item, StepState state) {}

  private static final int BYTES_PER_CALL = 1024;

  private final List<Hook> hooks;
  private final NavigableMap<Integer, Pending> pending = new TreeMap<>();

  /**
   * For each item, the number of blocking hook calls that have not ended. {@code vetoes} has the
   * error of the first that failed.
   */
  private final Map<Integer, Integer> blocking = new HashMap<>();

  private final Map<Integer, RpcError> vetoes = new HashMap<>();
  private final Set<StepRef> rejected = new HashSet<>();
  private int count;
  private long pendingBytes;
  private @Nullable RunStatus ending;

  HookCalls(List<Hook> hooks) {
    this.hooks = hooks;
  }

  /** The open calls whose number is greater than {@code after}, in order. */
  public Collection<Pending> pending(int after) {
    return pending.tailMap(after, false).values();
  }

  /** Whether a blocking hook call is open for the item, or with {@code NO_ITEM} for the run. */
  public boolean blocks(int item) {
    return blocking.containsKey(item);
  }

  /** The error of a blocking hook that has failed the item or the whole run. */
  public @Nullable RpcError veto(int item) {
    return vetoes.getOrDefault(item, vetoes.get(StepRef.NO_ITEM));
  }

  /** The completed steps for which a blocking hook has failed or is still open. */
  public Set<StepRef> unapproved() {
    Set<StepRef> steps = new HashSet<>(rejected);
    for (Pending call : pending.values()) {
      if (call.hook().blocking() && call.cause() instanceof RunEvent.StepCompleted judged) {
        steps.add(judged.step());
      }
    }
    return steps;
  }

  /**
   * The final status for which the run's end hooks were called, or null if the run is not that far.
   */
  public @Nullable RunStatus ending() {
    return ending;
  }

  /** About how much memory the calls that have not ended hold. */
  long pendingBytes() {
    return pendingBytes;
  }

  // Each call has a copy of its cause, as its `event`.
  private static long bytesOfCall(RunEvent cause) {
    return BYTES_PER_CALL + (cause instanceof RunEvent.OfStep ? EventBatch.weightOf(cause) : 0);
  }

  @Nullable StepState state(int number) {
    Pending call = pending.get(number);
    return call == null ? null : call.state();
  }

  /** Adds the calls that an event causes. Call it before the event is applied to {@code run}. */
  void note(RunEvent event, RunState run) {
    if (event instanceof RunEvent.Created) {
      addCalls(Hook.Event.RUN_STARTED, event, null);
    } else if (event instanceof RunEvent.Ending end) {
      ending = end.status();
      addCalls(
          ending == RunStatus.COMPLETED ? Hook.Event.RUN_COMPLETED : Hook.Event.RUN_FAILED,
          event,
          null);
    } else if (event instanceof RunEvent.StepReady ready) {
      addCalls(Hook.Event.STEP_STARTED, event, ready.step());
    } else if (event instanceof RunEvent.AttemptFailed failure
        && failure.retry() != null
        && !failure.step().isHook()) {
      addCalls(Hook.Event.STEP_RETRYING, event, failure.step());
    } else if (event instanceof RunEvent.StepCompleted done
        && run.step(done.step()).status() != StepStatus.BLOCKED
        && !(done.result() instanceof FlowResult.Skipped)) {
      addCalls(
          done.result() instanceof FlowResult.Success
              ? Hook.Event.STEP_COMPLETED
              : Hook.Event.STEP_FAILED,
          event,
          done.step());
    }
  }

  void completed(RunEvent.PartCompleted done) {
    Pending call = requireNonNull(pending.remove(done.step().part()));
    pendingBytes -= bytesOfCall(call.cause());
    if (call.hook().blocking()) {
      blocking.computeIfPresent(call.item(), (item, open) -> open == 1 ? null : open - 1);
      // A failing runFailed hook does not replace the errors that the run already has.
      if (done.result() instanceof FlowResult.Failed failed
          && call.kind() != Hook.Event.RUN_FAILED) {
        if (call.cause() instanceof RunEvent.StepCompleted judged) {
          rejected.add(judged.step());
        }
        RpcError error = failed.error();
        vetoes.putIfAbsent(
            call.item(),
            new RpcError(
                error.code(), call.hook().id() + " failed: " + error.message(), error.data()));
      }
    }
  }

  private void addCalls(Hook.Event kind, RunEvent cause, @Nullable StepRef step) {
    int item = step == null ? StepRef.NO_ITEM : step.item();
    for (Hook hook : hooks) {
      if (hook.on().contains(kind)
          && (step == null || hook.steps().isEmpty() || hook.steps().contains(step.index()))) {
        StepRef ref = new StepRef(StepRef.NO_ITEM, hook.index(), hook.id(), ++count);
        pending.put(count, new Pending(ref, hook, kind, cause, item, new StepState()));
        pendingBytes += bytesOfCall(cause);
        if (hook.blocking()) {
          blocking.merge(item, 1, Integer::sum);
        }
      }
    }
  }
}
