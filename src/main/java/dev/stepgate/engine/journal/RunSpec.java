package dev.stepgate.engine.journal;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Caller;
import dev.stepgate.flow.Labels;
import dev.stepgate.flow.Variables;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.store.RunDetails;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * All that a run starts from. It holds the flow itself, so that a run needs only its own journal.
 *
 * @param secrets those of the root run
 * @param caller who started or resumed the root run
 */
public record RunSpec(
    Program program,
    List<Json> inputs,
    @Nullable Json variables,
    @Nullable Integer maxConcurrency,
    @Nullable Parent parent,
    Secrets secrets,
    @Nullable Resumption resumption,
    Caller caller,
    Labels labels) {

  /** A patched flow is compiled for its run alone, and takes about this many times its text. */
  private static final int COMPILED_FACTOR = 8;

  private static final int BYTES_PER_ITEM = 48;

  /** The step that started a subflow. {@code submission} tells that step's subflows apart. */
  public record Parent(UUID runId, StepRef step, String submission) {
    /** The submission of a step that names a flow. */
    public static final String OWN_FLOW = "=flow";
  }

  /** The result that a step or an element keeps from the run that is resumed, or null. */
  public @Nullable FlowResult kept(StepRef step) {
    return resumption == null ? null : resumption.kept().get(step);
  }

  /** What the summary of the new run has of it. */
  public RunDetails details() {
    return RunDetails.of(labels, caller.knownLabel(), caller.team(), resumedFrom());
  }

  public RunSpec withLabels(Labels others) {
    return new RunSpec(
        program, inputs, variables, maxConcurrency, parent, secrets, resumption, caller, others);
  }

  /** Tells whoever started the run how to give it that variable. */
  public String howToGive(String variable) {
    return caller.kind() == Caller.Kind.TRIGGER
        ? "set " + Variables.environmentName(variable) + " in the server's environment"
        : "give it under `variables` in the request";
  }

  public @Nullable UUID resumedFrom() {
    return resumption == null ? null : resumption.from();
  }

  /** Whether both request the same flow, values and concurrency. JSON is compared by value. */
  public boolean asksTheSameAs(RunSpec other) {
    return program.flowId().equals(other.program.flowId())
        && Objects.equals(maxConcurrency, other.maxConcurrency)
        && Objects.equals(resumedFrom(), other.resumedFrom())
        && same(program.overrides(), other.program.overrides())
        && labels.equals(other.labels)
        && same(variables, other.variables)
        && inputs.size() == other.inputs.size()
        && IntStream.range(0, inputs.size())
            .allMatch(i -> inputs.get(i).sameValue(other.inputs.get(i)));
  }

  private static boolean same(@Nullable Json object, @Nullable Json other) {
    return requireNonNullElse(object, Json.EMPTY_OBJECT)
        .sameValue(requireNonNullElse(other, Json.EMPTY_OBJECT));
  }

  /** About how much memory it holds, in bytes. */
  public long weight() {
    long bytes =
        program.flow().json().size() * (program.overrides() == null ? 1L : COMPILED_FACTOR);
    for (Json input : inputs) {
      bytes += BYTES_PER_ITEM + input.size();
    }
    return bytes
        + caller.name().length()
        + labels.weight()
        + (variables == null ? 0 : variables.size())
        + (resumption == null ? 0 : resumption.weight());
  }
}
