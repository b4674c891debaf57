package dev.stepgate.flowfile;

import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.Target;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.JsonPath;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Where a step is written, or the output of a flow if {@code step} is null.
 *
 * @param flow the file's flow, or one of its named flows
 * @param base where that flow is in the file
 */
public record StepSource(FlowFile file, Flow flow, JsonPath base, @Nullable Step step) {
  /**
   * Follows the ids from a step of the file's flow into its subflows, as far as they are in files.
   */
  public static StepSource find(FlowFile root, List<String> stepIds) {
    StepSource found = new StepSource(root, root.flow(), JsonPath.ROOT, null);
    for (String id : stepIds) {
      StepSource within = found.step == null ? found : found.callee();
      int index = within == null ? -1 : within.flow.indexOf(id);
      if (within == null || index < 0) {
        break;
      }
      found = new StepSource(within.file, within.flow, within.base, within.flow.steps().get(index));
    }
    return found;
  }

  private @Nullable StepSource callee() {
    Target target = requireNonNull(step).callSpec().target();
    if (target instanceof Target.NamedFlow named) {
      return new StepSource(
          file,
          requireNonNull(file.flow().subflows().named().get(named.name())),
          NamedFlows.placeOf(named.name()),
          null);
    }
    return file.named().stream()
        .filter(other -> target.equals(new Target.StoredFlow(other.flow().id())))
        .findFirst()
        .map(other -> new StepSource(other, other.flow(), JsonPath.ROOT, null))
        .orElse(null);
  }

  public List<Reference> references() {
    return step == null ? flow.outputReferences() : step.references();
  }

  /** The file, line and column of one of its references, or else of itself. */
  public String locate(@Nullable Reference reference) {
    return file.document()
        .locate(
            base.then(
                reference != null
                    ? reference.at()
                    : step == null
                        ? JsonPath.ROOT.field("output")
                        : JsonPath.ROOT.field("steps").index(step.index())));
  }
}
