package dev.stepgate.engine.machine;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Loop;
import dev.stepgate.flow.expr.LocalScope;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * Runs a {@code forEach} step: one task for each element, started in order. If several fail, the
 * earliest in the list gives the error, so that the result does not depend on timing.
 */
final class ForEachMachine implements StepWork {
  /**
   * How many elements may be open at once if the step sets no limit. A higher {@code
   * maxConcurrency} of the run raises it.
   */
  private static final int USUAL_WINDOW = 100;

  /** The result that the step ends with, from the element with that index. */
  private record Stop(int index, FlowResult result, boolean own) {}

  private final StepMachine step;
  private final Loop.ForEach loop;
  private final Json over;
  private final NavigableMap<Integer, Task> open = new TreeMap<>();

  /** The list. Each element is replaced by its result when it succeeds. */
  private List<Json> elements = List.of();

  private int next;
  private long bytes;
  private @Nullable Stop stop;
  private boolean isAborting;

  ForEachMachine(StepMachine step, Loop.ForEach loop, Json over) {
    this.step = step;
    this.loop = loop;
    this.over = over;
  }

  @Override
  public void begin() {
    if (!over.isArray()) {
      refuse(
          ErrorCodes.EXPRESSION,
          "expression",
          "`forEach.over` must be a list, not " + over.kind().phrase());
      return;
    }
    try {
      elements = over.elements();
    } catch (JsonException.TooMany e) {
      refuse(ErrorCodes.LIMIT, "maxItems", "`forEach.over`: " + e.getMessage());
      return;
    }
    int max = Math.min(loop.maxItems(), step.item().limits().maxBatchItems());
    if (elements.size() > max) {
      String setting = max < loop.maxItems() ? "limits.maxBatchItems" : "`maxItems`";
      refuse(
          ErrorCodes.LIMIT,
          "maxItems",
          "`forEach.over` has %d elements, more than %s (%d)"
              .formatted(elements.size(), setting, max));
    } else {
      advance();
    }
  }

  private void refuse(int code, String reason, String problem) {
    step.ended(
        new FlowResult.Failed(
            RpcError.of(code, reason, "step `" + step.ref().id() + "`: " + problem)),
        true,
        null);
  }

  private void advance() {
    int window =
        requireNonNullElse(
            loop.maxConcurrency(), Math.max(USUAL_WINDOW, step.run().permits().limit()));
    while (!isAborting && next < elements.size() && open.size() < window) {
      int index = next++;
      Task task =
          step.newTask(
              index + 1,
              LocalScope.ofElement(step.scope(), elements.get(index), index),
              0,
              (result, own, instance) -> elementEnded(index, result, own));
      open.put(index, task);
      step.item().later(task::begin);
    }
    if (open.isEmpty()) {
      finish();
    }
  }

  private void elementEnded(int index, FlowResult result, boolean own) {
    open.remove(index);
    if (loop.onElementError() == Loop.OnElementError.COLLECT) {
      keep(index, result.toJson());
    } else if (result instanceof FlowResult.Success success) {
      keep(index, success.value());
    } else if (stop == null || index < stop.index()) {
      stop = new Stop(index, result, own);
      step.item().failures().partFailed(step.ref().withPart(index + 1));
      if (loop.onElementError() == Loop.OnElementError.STOP) {
        abortFrom(index);
      }
    }
    advance();
  }

  private void keep(int index, Json value) {
    elements.set(index, value);
    bytes += value.size() + 1;
    if (bytes >= step.item().limits().maxMessageBytes()) {
      stop =
          new Stop(
              0, new FlowResult.Failed(step.item().limits().tooLarge("the list of results")), true);
      abortFrom(0);
    }
  }

  private void abortFrom(int index) {
    isAborting = true;
    Map<Integer, Task> later = open.tailMap(index, true);
    later.values().forEach(Task::abandon);
    later.clear();
    step.run().cancelSubflows(ref -> ref.part() > index && ref.withPart(0).equals(step.ref()));
  }

  private void finish() {
    if (stop != null) {
      step.ended(stop.result(), stop.own(), null);
      return;
    }
    Json results = Json.array(elements);
    int maxDepth = step.item().limits().maxDepth();
    boolean fits = results.nestsWithin(maxDepth);
    step.ended(
        fits
            ? new FlowResult.Success(results)
            : new FlowResult.Failed(RpcError.from(new JsonException.TooDeep(maxDepth))),
        !fits,
        null);
  }

  @Override
  public void cancel() {
    open.values().forEach(Task::cancel);
  }

  @Override
  public @Nullable Task task(int part) {
    return open.get(part - 1);
  }
}
