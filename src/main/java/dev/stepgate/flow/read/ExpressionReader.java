package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Expression.Constant;
import dev.stepgate.flow.expr.PathLookup;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.flow.expr.cel.Formula;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Compiles the expressions of one step, or the output, and writes their normal form as it goes. */
final class ExpressionReader {
  private final ReadContext flow;
  private final JsonWriter normal;
  private final VisibleNames names;
  private final List<Reference> references;

  ExpressionReader(ReadContext flow, VisibleNames names, List<Reference> references) {
    this.flow = flow;
    this.normal = flow.normal();
    this.names = names;
    this.references = references;
  }

  /** A reader for a part of the same step in which {@code more} names are visible too. */
  ExpressionReader withNames(String... more) {
    return new ExpressionReader(flow, names.and(more), references);
  }

  void refer(Reference reference) {
    references.add(reference);
  }

  /** Reads a required member. A plain string in it is taken as CEL. */
  Expression formula(Section section, String key) {
    Json written = section.required(key);
    Expression read =
        written.isString() ? cel(section, key) : member(key, written, section.at(key));
    if (read instanceof Expression.Template) {
      throw new FlowException(
          section.at(key),
          "`"
              + key
              + "` cannot be a `$template`, which always gives text; write the CEL by itself");
    }
    return read;
  }

  private Expression cel(Section section, String key) {
    section.copy(normal, key);
    return new FormulaReader(this, names).formula(section.string(key), section.at(key));
  }

  private Expression template(Section form) {
    form.copy(normal, "$template");
    return new FormulaReader(this, names).template(form.string("$template"), form.at("$template"));
  }

  /** The references of all expressions that have been read so far. */
  List<Reference> references() {
    return List.copyOf(references);
  }

  /** Reads a member that may be absent, and writes it under the first of its spellings. */
  @Nullable Expression optional(Section section, String... spellings) {
    Json written = section.optional(spellings);
    return written == null ? null : member(spellings[0], written, section.at(spellings));
  }

  private Expression member(String name, Json written, JsonPath at) {
    normal.name(name);
    return read(written, at);
  }

  private Expression read(Json written, JsonPath at) {
    if (written.isArray()) {
      List<Expression> values = elements(written, at);
      List<Json> constants = constants(values);
      return constants == null
          ? new Expression.ListOf(values)
          : new Constant(Json.array(constants));
    } else if (!written.isObject()) {
      normal.value(written);
      return new Constant(written);
    }
    Map<String, Json> members = written.members();
    ExpressionForm form = ExpressionForm.of(members);
    normal.beginObject();
    Expression expression =
        form == null ? object(members, at) : form(form, new Section(members, at));
    normal.endObject();
    return expression;
  }

  private List<Expression> elements(Json list, JsonPath at) {
    List<Expression> values = new ArrayList<>();
    normal.beginArray();
    for (Json element : list.elements()) {
      values.add(read(element, at.index(values.size())));
    }
    normal.endArray();
    return List.copyOf(values);
  }

  private Expression object(Map<String, Json> members, JsonPath at) {
    List<String> keys = List.copyOf(members.keySet());
    List<Expression> values = new ArrayList<>();
    for (Map.Entry<String, Json> member : members.entrySet()) {
      String hint = ExpressionForm.hintFor(member.getKey(), members);
      if (!hint.isEmpty()) {
        flow.notes().add(Diagnostic.unknownKey(member.getKey(), at, "is taken as data" + hint));
      }
      values.add(member(member.getKey(), member.getValue(), at.field(member.getKey())));
    }
    List<Json> constants = constants(values);
    if (constants == null) {
      return new Expression.ObjectOf(keys, List.copyOf(values));
    }
    JsonWriter folded = Json.object();
    for (int i = 0; i < keys.size(); i++) {
      folded.put(keys.get(i), constants.get(i));
    }
    return new Constant(folded.build());
  }

  private static @Nullable List<Json> constants(List<Expression> values) {
    List<Json> constants = new ArrayList<>();
    for (Expression value : values) {
      if (!(value instanceof Constant constant)) {
        return null;
      }
      constants.add(constant.value());
    }
    return constants;
  }

  private Expression form(ExpressionForm form, Section section) {
    Expression expression =
        switch (form) {
          case LITERAL -> literal(section.required("$literal"));
          case IF -> branch(section);
          case COALESCE -> coalesce(section);
          case STEP -> step(section);
          case INPUT -> input(section);
          case VARIABLE -> variable(section);
          case FROM -> from(section);
          case EXPR -> cel(section, "$expr");
          case TEMPLATE -> template(section);
          case SWITCH -> selection(section);
          case ITEM -> item(section);
        };
    section.noteUnknownKeys(flow.notes());
    return expression;
  }

  private Expression literal(Json value) {
    normal.put("$literal", value);
    return new Constant(value);
  }

  private Expression branch(Section form) {
    Expression condition = member("$if", form.required("$if"), form.at("$if"));
    Expression then = member("then", form.required("then"), form.at("then"));
    Expression otherwise = requireNonNullElse(evenIfNull(form, "else"), Constant.NULL);
    if (condition instanceof Constant constant) {
      return Evaluator.holds(constant.value()) ? then : otherwise;
    }
    // Stepflow takes a condition that has failed for false, which would hide a mistake in CEL.
    boolean strict = flow.strict() || condition.isCel();
    if (!strict) {
      references.add(new Reference.LenientCondition(form.at("$if")));
    }
    return new Expression.If(condition, then, otherwise, strict);
  }

  private Expression selection(Section form) {
    Expression subject = member("$switch", form.required("$switch"), form.at("$switch"));
    Map<String, Expression> cases = new LinkedHashMap<>();
    Map<String, Json> written = form.required(Json.Kind.OBJECT, "cases").members();
    normal.name("cases").beginObject();
    written.forEach(
        (key, value) -> cases.put(key, member(key, value, form.at("cases").field(key))));
    normal.endObject();
    return new Expression.Switch(
        subject, cases, requireNonNullElse(evenIfNull(form, "default"), Constant.NULL));
  }

  private Expression item(Section form) {
    names.require("item", form);
    JsonPath path = form.path("$item");
    normal.put("$item", path.toString());
    return new Expression.Local("item", path);
  }

  private @Nullable Expression evenIfNull(Section form, String key) {
    Json written = form.raw(key);
    return written == null ? null : member(key, written, form.at(key));
  }

  private Expression coalesce(Section form) {
    normal.name("$coalesce");
    List<Expression> choices =
        elements(form.required(Json.Kind.ARRAY, "$coalesce"), form.at("$coalesce")).stream()
            .filter(choice -> !choice.equals(Constant.NULL))
            .toList();
    if (choices.isEmpty()) {
      return Constant.NULL;
    }
    return choices.get(0) instanceof Constant first ? first : new Expression.Coalesce(choices);
  }

  private Expression step(Section form) {
    String id = form.string("$step");
    normal.put("$step", id);
    return stepOutput(id, pathUnlessWhole(form), Json.NULL, form);
  }

  private Expression stepOutput(String id, JsonPath path, @Nullable Json ifSkipped, Section form) {
    names.require("steps", form);
    return stepOutput(id, path, ifSkipped, form.place());
  }

  Expression stepOutput(String id, JsonPath path, @Nullable Json ifSkipped, JsonPath at) {
    references.add(new Reference.ToStep(id, path, at));
    Integer index = flow.indexes().get(id);
    return index == null
        ? new Expression.UnknownStep(id)
        : new Expression.StepOutput(index, path, ifSkipped);
  }

  private Expression input(Section form) {
    JsonPath path = form.path("$input");
    normal.put("$input", path.toString());
    return inputAt(path, form);
  }

  private Expression inputAt(JsonPath path, Section form) {
    names.require("input", form);
    references.add(new Reference.ToInput(path, form.place()));
    return new Expression.Input(path);
  }

  private Expression variable(Section form) {
    JsonPath path = form.path("$variable");
    normal.put("$variable", path.toString());
    names.require("vars", form);
    String name = PathLookup.variableName(path);
    if (name != null) {
      references.add(new Reference.ToVariable(name, form.raw("default") != null, form.place()));
    }
    int beforeDefault = references.size();
    Expression fallback = evenIfNull(form, "default");
    Expression value = new Expression.Variable(path, fallback);
    String text = form.optionalString("transform");
    if (text == null) {
      return value;
    }
    normal.put("transform", text);
    Formula transform = FormulaReader.compile(text, Set.of("x"), form.at("transform"));
    if (fallback != null) {
      noteTransformedDefault(
          new Expression.Transformed(fallback, transform),
          references.subList(beforeDefault, references.size()),
          form.place());
    }
    if (name != null) {
      references.add(
          new Reference.Transform(
              Set.of(name),
              new Expression.Transformed(new Expression.Variable(path, null), transform),
              form.place()));
    }
    return new Expression.Transformed(value, transform);
  }

  /**
   * Records that a transform may also apply to the variables in its default, which may be secret.
   */
  private void noteTransformedDefault(Expression transformed, List<Reference> reads, JsonPath at) {
    Set<String> variables = new HashSet<>();
    for (Reference read : reads) {
      if (read.step() != null) {
        return;
      } else if (read instanceof Reference.ToVariable variable) {
        variables.add(variable.name());
      }
    }
    references.add(new Reference.Transform(variables, transformed, at));
  }

  private Expression from(Section form) {
    String step = ExpressionForm.namedStep(form.required("$from"));
    normal.name("$from").beginObject();
    (step == null ? normal.put("workflow", "input") : normal.put("step", step)).endObject();
    JsonPath path = pathUnlessWhole(form);
    Json ifSkipped = OnSkip.read(form, flow);
    return step == null ? inputAt(path, form) : stepOutput(step, path, ifSkipped, form);
  }

  private JsonPath pathUnlessWhole(Section form) {
    JsonPath path = form.path("path");
    normal.put("path", path.parts().isEmpty() ? null : path.toString());
    return path;
  }
}
