package dev.stepgate.engine.resume;

import dev.stepgate.engine.journal.HookCalls;
import dev.stepgate.engine.journal.ItemState;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Chooses the results of a failed run that the run which resumes it can keep. */
final class KeptResults {
  private final RunState failed;
  private final Flow flow;
  private final Map<String, Step> stepsById = new HashMap<>();
  private final Collection<String> overridden;
  private final Map<StepRef, FlowResult> results;
  private final Set<StepRef> unapproved;
  private final Map<Integer, Set<String>> staleByItem = new HashMap<>();

  /**
   * {@code results} are keyed by the steps of the failed run. All else here refers to the new flow.
   */
  KeptResults(
      RunState failed,
      FlowChanges changes,
      Collection<String> overridden,
      Map<StepRef, FlowResult> results) {
    HookCalls hooks = failed.hooks();
    this.failed = failed;
    this.flow = changes.after();
    this.overridden = new HashSet<>(overridden);
    this.overridden.addAll(changes.redefined());
    this.results = changes.moved(results);
    this.unapproved =
        hooks == null
            ? Set.of()
            : hooks.unapproved().stream()
                .map(changes::moved)
                .filter(Objects::nonNull)
                .collect(Collectors.toSet());
    flow.steps().forEach(step -> stepsById.put(step.id(), step));
  }

  Map<StepRef, FlowResult> select() {
    Map<StepRef, FlowResult> kept = new LinkedHashMap<>(results);
    kept.entrySet().removeIf(each -> !stands(each.getKey(), each.getValue()));
    return kept;
  }

  /**
   * Whether this step or element runs again as it was, so that its subflows may keep their steps.
   * The rounds of a {@code repeat} must not: each is there to get a fresh answer.
   */
  boolean continues(StepRef ref) {
    FlowResult result = results.get(ref);
    boolean hasItemSucceeded =
        failed.item(ref.item()) instanceof ItemState.Ended ended
            && !(ended.result() instanceof FlowResult.Failed);
    return !hasItemSucceeded
        && !(result instanceof FlowResult.Success)
        && !(results.get(ref.withPart(0)) instanceof FlowResult.Success)
        && !(flow.steps().get(ref.index()).loop() instanceof Loop.Repeat)
        && !staleByItem.computeIfAbsent(ref.item(), this::stale).contains(ref.id());
  }

  /**
   * Whether the step's contract may have refused its output. A subflow that completed would only
   * give that again.
   */
  boolean hasRefusedOutput(StepRef ref) {
    return flow.steps().get(ref.index()).callSpec().contract() != null
        && results.get(ref) instanceof FlowResult.Failed failure
        && failure.error().code() == ErrorCodes.CONTRACT;
  }

  private boolean stands(StepRef ref, FlowResult result) {
    if (failed.item(ref.item()) instanceof ItemState.Ended ended
        && !(ended.result() instanceof FlowResult.Failed)) {
      return ref.part() == 0;
    }
    return result instanceof FlowResult.Success
        && !staleByItem.computeIfAbsent(ref.item(), this::stale).contains(ref.id())
        && (ref.part() == 0 || isElementOfTheSameList(ref));
  }

  /**
   * Whether a loop's element can be kept. It cannot if the loop reads a step that will run again,
   * because the list may then change.
   */
  private boolean isElementOfTheSameList(StepRef part) {
    Step step = flow.steps().get(part.index());
    return step.loop() instanceof Loop.ForEach
        && !(results.get(part.withPart(0)) instanceof FlowResult.Success)
        && step.references().stream()
            .map(
                read ->
                    read instanceof Reference.ToStep other
                        ? resultOf(part.item(), other.id())
                        : null)
            .allMatch(read -> read == null || read instanceof FlowResult.Success);
  }

  /**
   * The steps that must run again: the overridden and redefined ones, those that a blocking hook
   * has not approved, and all that depend on them.
   */
  private Set<String> stale(int item) {
    Set<String> stale = new HashSet<>(overridden);
    for (Step step : flow.steps()) {
      if (unapproved.contains(refTo(item, step))) {
        stale.add(step.id());
      }
    }
    // Repeat until nothing changes, because a fallback may come after the step that uses it.
    for (int before = 0; stale.size() > before; ) {
      before = stale.size();
      for (Step step : flow.steps()) {
        if (step.references().stream()
            .map(read -> takenFrom(item, step, read))
            .anyMatch(stale::contains)) {
          stale.add(step.id());
        }
      }
    }
    return stale;
  }

  /** The id of the step that a reference has taken a value from, if any. */
  private @Nullable String takenFrom(int item, Step reader, Reference read) {
    if (read instanceof Reference.ToError) {
      return flow.steps().get(reader.fallbackFor()).id();
    }
    boolean isUnusedFallback =
        read instanceof Reference.ToFallback fallback && resultOf(item, fallback.id()) == null;
    return isUnusedFallback ? null : read.step();
  }

  private @Nullable FlowResult resultOf(int item, String id) {
    Step step = stepsById.get(id);
    return step == null ? null : results.get(refTo(item, step));
  }

  private static StepRef refTo(int item, Step step) {
    return new StepRef(item, step.index(), step.id());
  }
}
