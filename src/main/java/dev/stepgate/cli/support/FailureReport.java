package dev.stepgate.cli.support;

import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.flowfile.StepSource;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.RunFailure;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Tells on standard error why items have failed: the cause first, then the place, then what to do.
 */
public record FailureReport(Terminal terminal, @Nullable FlowFile file, Facts facts) {
  private static final int MAX_SHOWN = 5;
  private static final int MAX_MESSAGE_LENGTH = 2000;
  private static final int MAX_FIELDS_SHOWN = 12;
  private static final Pattern PYTHON_FRAME =
      Pattern.compile("(?m)^  File \"(.{1,300})\", line (\\d{1,9})");

  /** What is known of the run, for suggestions. Without it the advice is more general. */
  public interface Facts {
    Facts NONE = new Facts() {};

    /** The run's id, if a server has it and can resume it. */
    default @Nullable String resumableRun() {
      return null;
    }

    /** The paths of all components. */
    default List<String> components() throws InterruptedException {
      return List.of();
    }

    /** The output of a step of the root run, or with a null id the item's input. */
    default @Nullable Json value(int item, @Nullable String stepId) throws InterruptedException {
      return null;
    }
  }

  public static String howToGive(String variable) {
    return "give it with --variables-json '{"
        + Json.of(variable)
        + ": ...}', or from the environment with --env-variables";
  }

  /** {@code places} has one element for each result. */
  public void print(
      List<FlowResult> results, List<FailurePlace> places, @Nullable RunFailure swallowed)
      throws InterruptedException {
    int failures = 0;
    for (int item = 0; item < results.size(); item++) {
      if (results.get(item) instanceof FlowResult.Failed failed
          && failed.error().code() != ErrorCodes.CANCELLED
          && ++failures <= MAX_SHOWN) {
        print("error: ", failed.error(), item, places.get(item));
        adviseOnComponent(failed.error(), places.get(item));
      }
    }
    if (failures > MAX_SHOWN) {
      terminal.err().println("error: " + (failures - MAX_SHOWN) + " more items failed");
    }
    if (swallowed != null) {
      print(
          "warning: the run went on after a failure: ",
          new RpcError(swallowed.code(), swallowed.message(), null),
          swallowed.itemIndex(),
          swallowed.place());
      line("  put `strict: true` in the flow to make this fail the item");
    }
  }

  private void print(String heading, RpcError error, int item, FailurePlace place)
      throws InterruptedException {
    StepSource source = sourceOf(place);
    Reference culprit =
        source == null
            ? null
            : source.references().stream()
                .filter(reference -> isCause(reference, error))
                .findFirst()
                .orElse(null);
    String message = RunFailure.causeOf(error);
    line(
        heading
            + (message.length() > MAX_MESSAGE_LENGTH
                ? message.substring(0, MAX_MESSAGE_LENGTH) + "..."
                : message));
    line(
        "  at "
            + place.describe()
            + ", item "
            + item
            + (source == null ? "" : ", in " + source.locate(culprit)));
    String variable = Evaluator.undefinedVariable(error);
    if (variable != null) {
      line("  " + howToGive(variable));
    } else if (isUnknownComponent(error)) {
      line(
          "  "
              + aboutComponent(
                  source == null || source.step() == null ? null : source.step().component()));
    } else if (error.code() == ErrorCodes.UNDEFINED_VALUE && culprit != null) {
      line("  " + aboutPath(culprit, place.steps().size() <= 1 ? facts : Facts.NONE, item));
    }
  }

  private @Nullable StepSource sourceOf(FailurePlace place) {
    return file == null
        ? null
        : StepSource.find(file, place.steps().stream().map(FailurePlace.Level::stepId).toList());
  }

  /** Says what to do if a step's component has run and failed. */
  private void adviseOnComponent(RpcError error, FailurePlace place) {
    if (place.steps().isEmpty()
        || isUnknownComponent(error)
        || (error.range() != ErrorRange.COMPONENT && error.range() != ErrorRange.WORKER)) {
      return;
    }
    StepSource source = sourceOf(place);
    String component = source == null || source.step() == null ? null : source.step().component();
    String frame = lastFrame(error);
    String mend = "mend the worker at the file and line where its traceback ends";
    if (frame != null) {
      mend = "mend the worker at " + frame;
    } else if (error.code() == ErrorCodes.STEP_TIMEOUT
        || error.code() == ErrorCodes.CONTRACT
        || (component != null && component.startsWith("/builtin/"))) {
      mend = "mend the cause";
    } else if (component == null) {
      mend = "mend the cause (in a worker, at the file and line where its traceback ends)";
    }
    String run = facts.resumableRun();
    line(
        "  "
            + mend
            + (run == null
                ? ", and run the flow again"
                : ", and go on with `stepgate resume " + run + "`"));
    line("  if the failure is expected, handle it with the step's `onError`");
  }

  /** The file and line at which a Python traceback in the error's data ends. */
  private static @Nullable String lastFrame(RpcError error) {
    Json traceback = error.data() == null ? null : error.data().get("traceback");
    return traceback == null || !traceback.isString()
        ? null
        : PYTHON_FRAME
            .matcher(traceback.asString())
            .results()
            .map(frame -> frame.group(1) + ":" + frame.group(2))
            .reduce((outer, inner) -> inner)
            .orElse(null);
  }

  private static boolean isUnknownComponent(RpcError error) {
    return error.code() == ErrorCodes.NO_ROUTE
        || error.code() == ErrorCodes.COMPONENT_NOT_FOUND
        || (error.data() != null && Json.of("unknownComponent").equals(error.data().get("reason")));
  }

  private static boolean isCause(Reference reference, RpcError error) {
    if (reference instanceof Reference.ToVariable variable) {
      return variable.name().equals(Evaluator.undefinedVariable(error));
    }
    return (reference instanceof Reference.ToInput input
            && error.message().equals("Input path " + input.path() + " not found"))
        || (reference instanceof Reference.ToStep step
            && error.message().equals("Path " + step.path() + " not found"));
  }

  private String aboutComponent(@Nullable String path) throws InterruptedException {
    String hint = path == null ? "" : Spelling.hint(path, facts.components());
    return (path == null
            ? "no plugin serves the step's component"
            : "no plugin serves `" + path + "`")
        + (hint.isEmpty() ? "; `stepgate list-components` shows those that there are" : hint);
  }

  /** Names what there is at the point where the path goes astray. */
  private static String aboutPath(Reference culprit, Facts facts, int item)
      throws InterruptedException {
    String owner =
        culprit.step() == null ? "the input" : "the output of step `" + culprit.step() + "`";
    JsonPath path =
        culprit instanceof Reference.ToStep step
            ? step.path()
            : ((Reference.ToInput) culprit).path();
    Json value = facts.value(item, culprit.step());
    for (int depth = 0; value != null && depth < path.parts().size(); depth++) {
      JsonPath.Part part = path.parts().get(depth);
      Json below = new JsonPath(List.of(part)).find(value);
      String there =
          depth == 0 ? owner : "in " + owner + ", " + new JsonPath(path.parts().subList(0, depth));
      if (below == null && value.isObject() && part instanceof JsonPath.Field field) {
        Set<String> names = value.members().keySet();
        return there
            + " has "
            + (names.isEmpty()
                ? "no fields"
                : "the fields "
                    + names.stream().limit(MAX_FIELDS_SHOWN).collect(Collectors.joining(", ")))
            + Spelling.hint(field.name(), names);
      } else if (below == null) {
        return there
            + " is "
            + (value.isArray() ? "a list of " + value.elements().size() : value.kind().phrase());
      }
      value = below;
    }
    return "compare the path with " + owner;
  }

  /** A message comes from a worker, so it must not steer the terminal. */
  private void line(String text) {
    terminal.err().println(text.replaceAll("[\\p{Cc}&&[^\\n\\t]]", " ").replace("\n", "\n    "));
  }
}
