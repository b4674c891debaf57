package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.CallSpec;
import dev.stepgate.flow.Contract;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.Target;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Expression.Constant;
import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spelling;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Compiles the steps of one flow, and writes their normal form. */
record StepReader(ReadContext flow) {
  private static final int DEFAULT_MAX_ITEMS = 10_000;
  private static final int DEFAULT_MAX_ROUNDS = 100;
  private static final int MAX_PARTS = 1_000_000;
  private static final int MAX_AT_ONCE = 10_000;

  /** Keys of a step and its {@code onError}: in each list the current name, then its older ones. */
  static final List<List<String>> SPELLINGS =
      List.of(
          List.of("onError", "on_error"),
          List.of("mustExecute", "must_execute"),
          List.of("skipIf", "skip_if"),
          List.of("defaultValue", "default_value", "default_output"));

  static String[] spellings(String key) {
    for (List<String> spellings : SPELLINGS) {
      if (spellings.contains(key)) {
        return spellings.toArray(String[]::new);
      }
    }
    return new String[] {key};
  }

  Step read(int index, Section step) {
    JsonWriter normal = flow.normal();
    String id = step.string("id");
    int fallbackFor = flow.fallbacks().getOrDefault(id, -1);
    boolean isFallback = fallbackFor >= 0;
    ExpressionReader outer =
        flow.expressions(isFallback ? VisibleNames.STEP.and("error") : VisibleNames.STEP);
    ExpressionReader perCall =
        step.optional("forEach") != null
            ? outer.withNames("item", "index")
            : step.optional("repeat") != null ? outer.withNames("previous", "index") : outer;
    normal.beginObject().put("id", id);
    Target target = target(step);
    OnError onError =
        new OnErrorReader(flow, outer).read(step.section(spellings("onError")), "onError");
    Expression input = requireNonNullElse(perCall.optional(step, "input"), Constant.NULL);
    Json mustExecute = step.optional(Json.Kind.BOOLEAN, spellings("mustExecute"));
    Json metadata = step.nonEmptyObject("metadata");
    normal.put("mustExecute", mustExecute).put("metadata", metadata);
    UnaryOperator<Expression> guarded = guards(step, outer);
    Loop loop = loop(step, outer, perCall, guarded);
    CallSpec callSpec =
        new CallSpec(target, onError, step.positiveDuration("timeout"), contract(step, perCall));
    step.copy(normal, "timeout");
    normal.endObject();
    step.ignore("inputSchema", "outputSchema", "input_schema", "output_schema");
    step.noteUnknownKeys(flow.notes());
    return new Step(
        index,
        id,
        callSpec,
        loop == null ? guarded.apply(input) : input,
        loop,
        (flow.version07() && !isFallback) || Json.TRUE.equals(mustExecute),
        fallbackFor,
        requireNonNullElse(metadata, Json.EMPTY_OBJECT),
        outer.references());
  }

  private Target target(Section step) {
    String name = step.optionalString("flow");
    if (name == null) {
      String component = step.string("component");
      flow.normal().put("component", component);
      return new Target.Component(component);
    } else if (step.optional("component") != null) {
      throw new FlowException(step.at("flow"), "a step has either `component` or `flow`, not both");
    }
    flow.normal().put("flow", name);
    if (flow.subflows().contains(name)) {
      return new Target.NamedFlow(name);
    } else if (ContentId.isWellFormed(name)) {
      return new Target.StoredFlow(name);
    }
    throw new FlowException(
        step.at("flow"),
        NamedFlows.namesFile(name)
            ? "only a flow that is itself read from a file can name the file `"
                + name
                + "`; store that flow and name its id"
            : "there is no flow `"
                + name
                + "` under `flows`"
                + Spelling.hint(name, flow.subflows()));
  }

  /**
   * Returns a function that wraps the step's first expression in its {@code skipIf} and {@code
   * after}.
   */
  private UnaryOperator<Expression> guards(Section step, ExpressionReader expressions) {
    Expression skipIf = expressions.optional(step, spellings("skipIf"));
    List<Expression> before = new ArrayList<>();
    for (String id : step.strings("after")) {
      before.add(
          expressions.stepOutput(id, JsonPath.ROOT, null, step.at("after").index(before.size())));
    }
    step.copy(flow.normal(), "after");
    return first -> {
      Expression ordered =
          before.isEmpty() ? first : new Expression.After(List.copyOf(before), first);
      return skipIf == null ? ordered : new Expression.SkipIf(skipIf, ordered, flow.strict());
    };
  }

  private @Nullable Loop loop(
      Section step,
      ExpressionReader outer,
      ExpressionReader perCall,
      UnaryOperator<Expression> guarded) {
    Section forEach = step.section("forEach");
    Section repeat = step.section("repeat");
    if (forEach != null && repeat != null) {
      throw new FlowException(
          step.at("repeat"),
          "a step has either `forEach` or `repeat`; put one of them in a subflow");
    }
    Section section = forEach != null ? forEach : repeat;
    if (section == null) {
      return null;
    }
    flow.normal().name(forEach != null ? "forEach" : "repeat").beginObject();
    Loop loop =
        forEach != null
            ? new Loop.ForEach(
                guarded.apply(outer.formula(section, "over")),
                section.count("maxConcurrency", 1, MAX_AT_ONCE),
                requireNonNullElse(section.count("maxItems", 0, MAX_PARTS), DEFAULT_MAX_ITEMS),
                onElementError(section))
            : new Loop.Repeat(
                guarded.apply(Constant.NULL),
                perCall.withNames("output").formula(section, "until"),
                requireNonNullElse(section.count("max", 1, MAX_PARTS), DEFAULT_MAX_ROUNDS),
                requireNonNullElse(section.duration("every"), Duration.ZERO));
    section.copy(
        flow.normal(),
        forEach != null
            ? new String[] {"maxConcurrency", "maxItems", "onElementError"}
            : new String[] {"max", "every"});
    flow.normal().endObject();
    section.noteUnknownKeys(flow.notes());
    return loop;
  }

  private static Loop.OnElementError onElementError(Section forEach) {
    String written = forEach.choice("onElementError", "stop", "continue", "collect");
    return written == null
        ? Loop.OnElementError.STOP
        : Loop.OnElementError.valueOf(written.toUpperCase(Locale.ROOT));
  }

  private @Nullable Contract contract(Section step, ExpressionReader expressions) {
    Section contract = step.section("contract");
    if (contract == null) {
      return null;
    }
    Json written = contract.optional(Json.Kind.OBJECT, "schema");
    SchemaCheck schema = new SchemaCheck("output", written, flow.definitions());
    String problem = schema.schemaProblem();
    if (problem != null) {
      throw new FlowException(contract.at("schema"), problem);
    }
    flow.normal().name("contract").beginObject().put("schema", written);
    Expression check =
        contract.optional("check") == null
            ? null
            : expressions.withNames("output").formula(contract, "check");
    flow.normal().endObject();
    contract.noteUnknownKeys(flow.notes());
    return new Contract(schema, check);
  }
}
