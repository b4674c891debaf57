package dev.stepgate.engine.query;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.ItemState;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepState;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.flow.Step;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.RunRow;
import java.util.List;
import java.util.UUID;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** A snapshot of a run. Secrets are redacted everywhere except in the items' outputs. */
public final class RunView {

  /** What an answer says about one step of one item. */
  private static final long BYTES_PER_STEP = 48;

  private final RunRow summary;

  /** Null if the run's journal is damaged from the start. */
  private final @Nullable RunState state;

  private final long resultBytes;

  public RunView(RunRow summary, @Nullable RunState state) {
    this(summary, state, 0);
  }

  /** {@code omittedBytes} are of the values that a {@link ResultTrimmer} has left out. */
  RunView(RunRow summary, @Nullable RunState state, long omittedBytes) {
    this.summary = summary;
    this.state = state;

    this.resultBytes = omittedBytes + (state == null ? 0 : bytesOfItems(state));
  }

  public RunRow summary() {
    return summary;
  }

  /** The flow as it was written, without overrides; null if the journal is damaged. */
  public @Nullable Json flow() {
    return state == null ? null : secrets().redact(state.spec().program().written().json());
  }

  /** The steps as they run, with overrides. */
  public List<Step> steps() {
    return state == null ? List.of() : state.flow().steps();
  }

  public @Nullable Json overrides() {
    Json overrides = state == null ? null : state.spec().program().overrides();
    return overrides == null ? null : secrets().redact(overrides);
  }

  public Json input(int item) {
    return state == null ? Json.NULL : secrets().redact(state.spec().inputs().get(item));
  }

  /** Null if the item has not needed the step. */
  public @Nullable StepStatus status(int item, int step) {
    ItemState found = state == null ? null : state.item(item);
    StepStatus status = found == null ? null : found.status(step);
    return summary.status().hasEnded() ? StepStatus.stopped(status) : status;
  }

  public ItemReport item(int index) {
    if (state != null && state.item(index) instanceof ItemState.Ended ended) {
      return state.result(index) instanceof FlowResult.Failed failed
          ? new ItemReport(index, RunStatus.FAILED, secrets().redact(failed), ended.at())
          : new ItemReport(index, RunStatus.COMPLETED, ended.result(), ended.at());
    }
    String reason = summary.reason();
    FlowResult result =
        reason == null
            ? null
            : new FlowResult.Failed(
                RpcError.of(ErrorCodes.CANCELLED, summary.status().wireName(), reason));
    return new ItemReport(index, summary.status(), result, summary.completedAt());
  }

  /** Where the item failed, if it did. */
  public FailurePlace failedAt(int item) {
    return state != null && state.item(item) instanceof ItemState.Ended ended
        ? ended.failedAt()
        : FailurePlace.NO_STEP;
  }

  public List<ItemReport> items() {
    return IntStream.range(0, summary.items().total()).mapToObj(this::item).toList();
  }

  /** The bytes of the items' values, those left out included. */
  public long resultBytes() {
    return resultBytes;
  }

  private static long bytesOfItems(RunState state) {
    long bytes = 0;
    for (int item = 0; item < state.spec().inputs().size(); item++) {
      // A hook's error may be shown in place of a value, which is read all the same.
      if (state.item(item) instanceof ItemState.Ended ended) {
        bytes += Math.max(ended.result().weight(), requireNonNull(state.result(item)).weight());
      }
    }
    return bytes;
  }

  /** The gates that wait for an answer; whoever shows one must redact it. */
  public List<StepState.Suspension> gates() {
    return state == null || summary.status().hasEnded() ? List.of() : state.gates();
  }

  public @Nullable String traceId() {
    return state == null ? null : state.created().traceId();
  }

  /** The step that started it, if it is a subflow. */
  public @Nullable String parentStepId() {
    RunSpec.Parent parent = state == null ? null : state.spec().parent();
    return parent == null ? null : parent.step().id();
  }

  /** The failed run that this one resumes. */
  public @Nullable UUID resumedFrom() {
    return state == null ? null : state.spec().resumedFrom();
  }

  /** For redacting what else is shown of the run. */
  public Secrets secrets() {
    return state == null ? Secrets.NONE : state.spec().secrets();
  }

  /**
   * About how many bytes a full account of it takes, which tells whether to write it off the loop.
   */
  public long weight() {
    return state == null ? summary.items().total() * 100L : state.weight();
  }

  public @Nullable RunSpec spec() {
    return state == null ? null : state.spec();
  }

  /** About how much memory its state holds. */
  public long stateBytes() {
    return state == null ? 0 : state.heldBytes();
  }

  /**
   * About how much more an answer about it takes. That shares large values, unless it redacts them.
   */
  long textBytes() {
    long items = summary.items().total();
    long copied =
        secrets().isEmpty()
            ? Math.min(stateBytes(), items * JsonWriter.SHARED_IN_PIECES_BYTES)
            : stateBytes();
    return copied + items * (ItemReport.BYTES_AROUND_RESULT + BYTES_PER_STEP * steps().size());
  }

  public static RunReport report(RunRow run, @Nullable List<ItemReport> results) {
    return new RunReport(
        run.runId(),
        run.flowId(),
        run.flowName(),
        run.status(),
        run.items(),
        run.createdAt(),
        run.completedAt(),
        results);
  }
}
