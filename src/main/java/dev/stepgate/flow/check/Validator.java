package dev.stepgate.flow.check;

import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.BuiltinNames;
import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Diagnostic.Kind;
import dev.stepgate.flow.Diagnostics;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Hook;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spelling;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Finds errors and likely mistakes in a flow that has been read, in time linear in its size. */
public final class Validator {

  private static final JsonPath STEPS = JsonPath.ROOT.field("steps");
  private static final Set<String> PUT_BLOB =
      Set.of("/builtin/put_blob", "/builtins/put_blob", "/put_blob", "put_blob");

  /** A spelling hint looks at every name, so only the first few mistakes get one. */
  private static final int MAX_HINTS = 20;

  private static final int MAX_ID_LENGTH_SHOWN = 200;

  /**
   * The step, hook or output that holds a reference. {@code subject} begins a message, and {@code
   * name} goes into the finding's data.
   */
  private record Reader(String subject, String name, @Nullable String stepId) {
    static final Reader OUTPUT = new Reader("The output", "workflow_output", null);

    // Each of a step's references may repeat its id, so a huge one is cut short.
    static Reader of(Step step) {
      String id = step.id();
      String name =
          id.length() <= MAX_ID_LENGTH_SHOWN ? id : id.substring(0, MAX_ID_LENGTH_SHOWN) + "...";
      return new Reader("Step `" + name + "`", name, id);
    }

    static Reader of(Hook hook) {
      return new Reader("The hook `" + hook.id() + "`", hook.id(), null);
    }
  }

  private final Flow flow;
  private final List<Diagnostic> findings = new ArrayList<>();
  private final Set<String> earlier = new HashSet<>();
  private final Set<String> read = new HashSet<>();
  private int hints;

  /** The top-level flow. A named flow inherits its variables, so their declarations count too. */
  private final Flow document;

  private Validator(Flow flow, Flow document) {
    this.flow = flow;
    this.document = document;
  }

  /** Also checks what the flow's steps ask of the {@code stored} flows, which are keyed by id. */
  public static Diagnostics check(Flow flow, Map<String, Flow> stored) {
    return new Diagnostics(
        Stream.concat(check(flow).all().stream(), UnpassedVariables.check(flow, stored).stream())
            .toList());
  }

  public static Diagnostics check(Flow flow) {
    Validator validator = new Validator(flow, flow);
    validator.checkAbout();
    validator.checkAll();
    flow.subflows()
        .named()
        .forEach(
            (name, subflow) -> {
              Validator inner = new Validator(subflow, flow);
              inner.checkAll();
              inner.findings.forEach(
                  finding -> validator.findings.add(finding.inside(NamedFlows.placeOf(name))));
            });
    return new Diagnostics(List.copyOf(validator.findings));
  }

  private void checkAbout() {
    if (flow.name() == null || flow.name().isBlank()) {
      add(Kind.MISSING_FLOW_NAME, "The flow has no name", JsonPath.ROOT.field("name"));
    }
    if (flow.description() == null) {
      add(
          Kind.MISSING_FLOW_DESCRIPTION,
          "The flow has no description",
          JsonPath.ROOT.field("description"));
    }
  }

  private void checkAll() {
    for (Step step : flow.steps()) {
      checkReferences(step.references(), Reader.of(step));
      findings.addAll(BuiltinInputs.check(step, STEPS.index(step.index())));
      checkId(step);
      checkComponent(step);
    }
    checkReferences(flow.outputReferences(), Reader.OUTPUT);
    flow.hooks().forEach(hook -> checkReferences(hook.references(), Reader.of(hook)));
    flow.steps().forEach(this::checkIsRead);
    checkFallbacks();
    checkLiteralSubflows();
    findings.addAll(flow.readingNotes());
  }

  /**
   * Reports cycles through fallbacks. Any other cycle needs a reference to a later step, which has
   * been reported already.
   */
  private void checkFallbacks() {
    List<Reference> fallbacks =
        flow.references().filter(Reference.ToFallback.class::isInstance).toList();
    if (!fallbacks.isEmpty()) {
      findings.addAll(Fallbacks.check(flow));
      String cycle = flow.cycle();
      if (cycle != null) {
        Reference first =
            fallbacks.stream()
                .filter(each -> cycle.contains(" " + each.step() + " "))
                .findFirst()
                .orElse(fallbacks.get(0));
        add(Kind.CYCLE, "Through a fallback, " + cycle, first.at());
      }
    }
  }

  private void checkId(Step step) {
    JsonPath at = STEPS.index(step.index()).field("id");
    if (!earlier.add(step.id())) {
      add(
          Kind.DUPLICATE_STEP_ID,
          "Two steps have the id `" + step.id() + "`",
          at,
          "step_id",
          step.id());
    }
    if (step.id().isBlank()) {
      add(Kind.EMPTY_STEP_ID, "A step has a blank id", at);
    }
  }

  private void checkComponent(Step step) {
    String component = step.component();
    if (component != null && !component.startsWith("/") && BuiltinNames.bare(component).isEmpty()) {
      String error = "must start with /";
      add(
          Kind.INVALID_COMPONENT,
          "The component `%s` of step `%s` %s".formatted(component, step.id(), error),
          STEPS.index(step.index()).field("component"),
          "step_id",
          step.id(),
          "component",
          component,
          "error",
          error);
    }
  }

  private void checkIsRead(Step step) {
    if (!flow.isVersion07() && !read.contains(step.id())) {
      add(
          Kind.UNREACHABLE_STEP,
          "Nothing reads step `" + step.id() + (step.mustExecute() ? "`" : "`, so it never runs"),
          STEPS.index(step.index()),
          "step_id",
          step.id());
    }
  }

  private void checkReferences(List<Reference> references, Reader reader) {
    for (Reference reference : references) {
      if (reference instanceof Reference.ToStep step) {
        checkStepReference(step, reader);
      } else if (reference instanceof Reference.ToFallback fallback) {
        read.add(fallback.id());
      } else if (reference instanceof Reference.ToVariable variable) {
        checkVariable(variable, reader);
      } else if (reference instanceof Reference.ToInput input
          && flow.schemas().part("input") == null) {
        noteFieldAccess("workflow_input", "the input", input.path(), input.at());
      }
    }
  }

  private void checkStepReference(Reference.ToStep reference, Reader reader) {
    String id = reference.id();
    read.add(id);
    if (id.equals(reader.stepId())) {
      add(Kind.SELF_REFERENCE, reader.subject() + " reads itself", reference.at(), "step_id", id);
    } else if (earlier.contains(id)) {
      noteFieldAccess(id, "step `" + id + "`", reference.path(), reference.at());
    } else {
      String problem =
          flow.indexOf(id) >= 0
              ? "which must be defined before it"
              : "which does not exist" + hint(id, earlier);
      add(
          Kind.UNDEFINED_STEP_REFERENCE,
          "%s reads step `%s`, %s".formatted(reader.subject(), id, problem),
          reference.at(),
          "from_step",
          reader.name(),
          "referenced_step",
          id);
    }
  }

  private void noteFieldAccess(String sourceId, String source, JsonPath path, JsonPath at) {
    if (!path.parts().isEmpty()) {
      String reason = "only a type check looks at paths";
      add(
          Kind.UNVALIDATED_FIELD_ACCESS,
          "The path %s into %s is not checked: %s".formatted(path, source, reason),
          at,
          "step_id",
          sourceId,
          "field",
          path.toString(),
          "reason",
          reason);
    }
  }

  private void checkVariable(Reference.ToVariable variable, Reader reader) {
    String name = variable.name();
    Flow declaring = flow.variables().declared().containsKey(name) ? flow : document;
    Set<String> declared = declaring.variables().declared().keySet();
    String reads = reader.subject() + " reads the variable `" + name + "`, ";
    if (declaring.schemas().part("variables") == null) {
      add(
          Kind.MISSING_VARIABLE_SCHEMA,
          reads + "but the flow has no variables schema",
          variable.at());
    } else if (!declared.contains(name)) {
      add(
          variable.hasDefault() ? Kind.UNDEFINED_VARIABLE : Kind.UNDEFINED_REQUIRED_VARIABLE,
          reads + "which the variables schema lacks" + hint(name, declared),
          variable.at(),
          "variable",
          name,
          "context",
          "step '" + reader.name() + "'");
    }
  }

  private void checkLiteralSubflows() {
    List<Step> putters =
        flow.steps().stream()
            .filter(step -> PUT_BLOB.contains(step.callSpec().target().label()))
            .toList();
    if (putters.isEmpty()) {
      return;
    }
    List<Json> written = requireNonNull(flow.json().get("steps")).elements();
    JsonPath literal = JsonPath.parse("input.data.$literal");
    for (Step step : putters) {
      Json type = JsonPath.parse("input.blob_type").find(written.get(step.index()));
      Json subflow = literal.find(written.get(step.index()));
      if (subflow != null && type != null && type.isText("flow")) {
        checkSubflow(
            subflow, STEPS.index(step.index()).field("input").field("data").field("$literal"));
      }
    }
  }

  private void checkSubflow(Json subflow, JsonPath at) {
    try {
      Validator.check(FlowReader.read(subflow))
          .all()
          .forEach(finding -> findings.add(finding.inside(at)));
    } catch (FlowException malformed) {
      Json data = Json.object().put("error", malformed.getMessage()).build();
      String message = "The subflow is malformed: " + malformed.problem();
      findings.add(
          new Diagnostic(Kind.INVALID_SUBFLOW_LITERAL, message, malformed.path(), data).inside(at));
    }
  }

  private String hint(String written, Set<String> known) {
    return ++hints <= MAX_HINTS ? Spelling.hint(written, known) : "";
  }

  /** Adds a finding, whose data is given as names, each followed by its value. */
  private void add(Kind kind, String message, JsonPath at, String... data) {
    JsonWriter members = Json.object();
    for (int i = 0; i < data.length; i += 2) {
      members.put(data[i], data[i + 1]);
    }
    findings.add(new Diagnostic(kind, message, at, data.length == 0 ? null : members.build()));
  }
}
