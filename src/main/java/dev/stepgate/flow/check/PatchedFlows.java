package dev.stepgate.flow.check;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.flow.read.Overrides;
import java.util.Optional;

/** Applies a run's overrides to a flow, and checks that they do not break it. */
public final class PatchedFlows {
  private PatchedFlows() {}

  /**
   * The flow with its steps patched. It keeps the id of the original.
   *
   * @throws FlowException if a step is unknown, or the patches break the flow
   */
  public static Flow apply(Flow flow, Overrides overrides) {
    if (overrides.isEmpty()) {
      return flow;
    }
    Flow patched = FlowReader.read(overrides.applyTo(flow), flow);
    Optional<Diagnostic> fatal = Validator.check(patched).firstFatal();
    if (fatal.isPresent() && !Validator.check(flow).hasFatal()) {
      throw new FlowException(fatal.get().path(), fatal.get().message());
    }
    return patched;
  }
}
