package dev.stepgate.flow.check;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Diagnostic.Kind;
import dev.stepgate.flow.Diagnostics;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowSchemas;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.PathLookup;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.flow.schema.SchemaTypes;
import dev.stepgate.flow.schema.Type;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ComponentInfo;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Checks the values that a flow passes between steps against its components' schemas. */
public final class TypeCheck {
  private static final Type NULL = Type.of(Json.NULL);

  private final Flow flow;
  private final Type input;
  private final Type variables;
  private final List<Type> stepInputs = new ArrayList<>();
  private final List<Type> stepOutputs = new ArrayList<>();
  private final List<Diagnostic> findings = new ArrayList<>();
  private Type inputAsUsed = Type.ANY;
  private Type output = Type.ANY;

  private TypeCheck(Flow flow) {
    this.flow = flow;
    this.input = declared(flow.schemas().part("input"));
    this.variables = declared(flow.schemas().part("variables"));
  }

  /**
   * Checks a flow.
   *
   * @param components by the path that the steps call them by; one that is absent has no schemas
   * @param strict makes a step without an output schema an error rather than a warning
   */
  public static TypeCheck of(Flow flow, Map<String, ComponentInfo> components, boolean strict) {
    TypeCheck check = new TypeCheck(flow);
    for (Step step : flow.steps()) {
      String target = step.callSpec().target().label();
      check.checkStep(
          step,
          components.getOrDefault(target, new ComponentInfo(target, null, null, null)),
          strict);
    }
    Type expected = check.declared(flow.schemas().part("output"));
    check.checkPaths(flow.outputReferences());
    check.output = check.typeOf(flow.output(), expected);
    check.findings.addAll(
        TypeMismatches.between(
            check.output, expected, "The output schema", JsonPath.ROOT.field("output")));
    return check;
  }

  /**
   * The findings of a document's flow and of those under its {@code flows}. The parameters are as
   * for {@link #of}.
   */
  public static Diagnostics ofDocument(
      Flow document, Map<String, ComponentInfo> components, boolean strict) {
    List<Diagnostic> all = new ArrayList<>(of(document, components, strict).findings);
    document
        .subflows()
        .named()
        .forEach(
            (name, named) ->
                of(named, components, strict)
                    .findings
                    .forEach(finding -> all.add(finding.inside(NamedFlows.placeOf(name)))));
    return new Diagnostics(all);
  }

  /** The findings of the type check alone. */
  public Diagnostics diagnostics() {
    return new Diagnostics(List.copyOf(findings));
  }

  /**
   * The flow's normal form, with the schemas that it lacks filled in as far as they are known.
   *
   * @param withStepInputs also gives each step the {@code inputSchema} of what it is passed
   */
  public Json inferred(boolean withStepInputs) {
    Map<String, Json> members = new LinkedHashMap<>();
    Map<String, Json> written = flow.json().members();
    for (String key : List.of("name", "description", "version")) {
      members.computeIfAbsent(key, written::get);
    }
    members.computeIfAbsent("schemas", key -> inferredSchemas().toJson());
    written.forEach(members::putIfAbsent);
    if (withStepInputs) {
      members.computeIfPresent("steps", (key, steps) -> withInputSchemas(steps.elements()));
    }
    return Json.object(members);
  }

  private FlowSchemas inferredSchemas() {
    FlowSchemas declared = flow.schemas();
    Map<String, Json> parts = new LinkedHashMap<>();
    parts.computeIfAbsent("input", name -> orInferred(declared.part(name), inputAsUsed));
    parts.computeIfAbsent("output", name -> orInferred(declared.part(name), output));
    parts.computeIfAbsent("variables", declared::part);
    Map<String, Json> steps = new LinkedHashMap<>(declared.steps());
    for (Step step : flow.steps()) {
      steps.computeIfAbsent(step.id(), id -> orInferred(null, stepOutputs.get(step.index())));
    }
    return new FlowSchemas(declared.definitions(), parts, steps);
  }

  private static @Nullable Json orInferred(@Nullable Json declared, Type inferred) {
    return declared != null || inferred.equals(Type.ANY) ? declared : inferred.toSchema();
  }

  private Json withInputSchemas(List<Json> steps) {
    List<Json> documented = new ArrayList<>();
    for (Json step : steps) {
      Map<String, Json> members = step.members();
      members.put("inputSchema", stepInputs.get(documented.size()).toSchema());
      documented.add(Json.object(members));
    }
    return Json.array(documented);
  }

  private Type declared(@Nullable Json schema) {
    return SchemaTypes.read(schema, flow.schemas().definitions());
  }

  private void checkStep(Step step, ComponentInfo component, boolean strict) {
    JsonPath at = JsonPath.ROOT.field("steps").index(step.index());
    Type expected = SchemaTypes.read(component.inputSchema(), null);
    checkPaths(step.references());
    Type given = typeOf(step.input(), expected);
    findings.addAll(
        TypeMismatches.between(
            given, expected, step.callSpec().target().label(), at.field("input")));
    Json own = flow.schemas().steps().get(step.id());
    Type result = own != null ? declared(own) : SchemaTypes.read(component.outputSchema(), null);
    if (result.equals(Type.ANY)) {
      String message =
          "The output of step `%s` has no type: neither %s nor the flow's `schemas` gives one"
              .formatted(step.id(), step.callSpec().target().label());
      Kind kind = strict ? Kind.OUTPUT_SCHEMA_REQUIRED : Kind.UNTYPED_OUTPUT;
      findings.add(new Diagnostic(kind, message, at.field("component"), null));
    }
    if (own == null && step.loop() instanceof Loop.ForEach forEach) {
      result =
          Type.list(
              List.of(forEach.onElementError() == Loop.OnElementError.COLLECT ? Type.ANY : result));
    }
    if (step.onError().last() instanceof OnError.UseDefault fallback) {
      result = result.or(typeOf(fallback.value(), Type.ANY));
    } else if (step.onError().last() instanceof OnError.Fallback) {
      result = Type.ANY;
    }
    stepInputs.add(given);
    stepOutputs.add(result);
  }

  private void checkPaths(List<Reference> references) {
    for (Reference reference : references) {
      if (reference instanceof Reference.ToInput read) {
        checkPath(input, read.path(), "the input", read.at());
      } else if (reference instanceof Reference.ToStep read) {
        Type source = outputOf(flow.indexOf(read.id()));
        checkPath(source, read.path(), "the output of step `" + read.id() + "`", read.at());
      }
    }
  }

  private void checkPath(Type source, JsonPath path, String what, JsonPath at) {
    Diagnostic finding = pathProblem(source, path, what, at);
    JsonPath other = finding == null ? null : PathLookup.otherReading(path);
    if (finding != null && (other == null || below(source, other).equals(Type.ANY))) {
      findings.add(finding);
    }
  }

  private static @Nullable Diagnostic pathProblem(
      Type source, JsonPath path, String what, JsonPath at) {
    Type type = source;
    for (JsonPath.Part part : path.parts()) {
      String start = "The path " + path + " into " + what;
      if (!type.canBe(part instanceof JsonPath.Field ? "object" : "array")) {
        return new Diagnostic(
            Kind.IMPOSSIBLE_PATH, start + " runs into " + type.describe(), at, null);
      }
      Set<String> names = type.properties().keySet();
      if (part instanceof JsonPath.Field field
          && !names.contains(field.name())
          && (type.closed() || !names.isEmpty())) {
        String problem =
            " names `"
                + field.name()
                + "`, which its schema lacks"
                + Spelling.hint(field.name(), names);
        return new Diagnostic(
            type.closed() ? Kind.IMPOSSIBLE_PATH : Kind.UNDECLARED_FIELD,
            start + problem,
            at,
            null);
      }
      type = below(type, new JsonPath(List.of(part)));
    }
    return null;
  }

  private static Type below(Type source, JsonPath path) {
    Type type = source;
    for (JsonPath.Part part : path.parts()) {
      type = part instanceof JsonPath.Field field ? type.property(field.name()) : type.element();
    }
    return type;
  }

  private Type outputOf(int step) {
    return step >= 0 && step < stepOutputs.size() ? stepOutputs.get(step) : Type.ANY;
  }

  /**
   * Infers the expression's type. Where it reads the flow's input, this also records that the input
   * must have the {@code expected} type there.
   */
  private Type typeOf(Expression expression, Type expected) {
    if (expression instanceof Expression.Constant constant) {
      return Type.of(constant.value());
    } else if (expression instanceof Expression.Input read) {
      inputAsUsed = requiring(inputAsUsed, read.path(), expected);
      return below(flow.schemas().part("input") == null ? inputAsUsed : input, read.path());
    } else if (expression instanceof Expression.StepOutput read) {
      return typeOfRead(read);
    } else if (expression instanceof Expression.Variable read) {
      Type declared = below(variables, read.path());
      return read.fallback() == null ? declared : declared.or(typeOf(read.fallback(), expected));
    } else if (expression instanceof Expression.If branch) {
      typeOf(branch.condition(), Type.ANY);
      return typeOf(branch.then(), expected).or(typeOf(branch.otherwise(), expected));
    } else if (expression instanceof Expression.SkipIf guard) {
      typeOf(guard.condition(), Type.ANY);
      return typeOf(guard.input(), expected);
    } else if (expression instanceof Expression.After ordered) {
      return typeOf(ordered.then(), expected);
    } else if (expression instanceof Expression.Template) {
      return Type.ofKinds(Set.of("string"));
    } else if (expression instanceof Expression.NullIfSkipped wrapper) {
      return typeOf(wrapper.value(), expected).or(NULL);
    } else if (expression instanceof Expression.Coalesce coalesce) {
      return Type.list(typesOf(coalesce.choices(), expected.or(NULL))).element();
    } else if (expression instanceof Expression.ListOf list) {
      return Type.list(typesOf(list.values(), expected.element()));
    }
    return expression instanceof Expression.ObjectOf object
        ? typeOfObject(object, expected)
        : Type.ANY;
  }

  private Type typeOfRead(Expression.StepOutput read) {
    Type type = below(outputOf(read.step()), read.path());
    Json ifSkipped = read.ifSkipped();
    return ifSkipped == null || ifSkipped.isNull() ? type : type.or(Type.of(ifSkipped));
  }

  private List<Type> typesOf(List<Expression> expressions, Type expected) {
    return expressions.stream().map(expression -> typeOf(expression, expected)).toList();
  }

  private Type typeOfObject(Expression.ObjectOf object, Type expected) {
    Map<String, Type> members = new LinkedHashMap<>();
    for (String name : object.names()) {
      members.put(name, typeOf(object.values().get(members.size()), expected.property(name)));
    }
    return Type.object(members);
  }

  /**
   * Returns {@code known} with {@code path} added. The path gets the type {@code leaf} unless an
   * earlier use has given it one.
   */
  private static Type requiring(Type known, JsonPath path, Type leaf) {
    if (path.parts().isEmpty()) {
      return known.equals(Type.ANY) ? leaf : known;
    }
    JsonPath rest = PathLookup.belowFirst(path);
    if (!(path.parts().get(0) instanceof JsonPath.Field field)) {
      return Type.list(List.of(requiring(known.element(), rest, leaf)));
    }
    Map<String, Type> properties = new LinkedHashMap<>(known.properties());
    properties.put(field.name(), requiring(known.property(field.name()), rest, leaf));
    return new Type(Set.of("object"), properties, known.required(), false, null, Set.of());
  }
}
