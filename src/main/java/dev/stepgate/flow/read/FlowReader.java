package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.FlowSchemas;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Turns a flow as it is written into the compiled flow and its normal form, in one pass. */
public final class FlowReader {
  private final List<Diagnostic> notes = new ArrayList<>();
  private final JsonWriter normal;
  private final Section flow;

  /** A named flow is as strict as its document. */
  private final boolean strict;

  /** {@code inherited} is null at the top of a document. */
  private FlowReader(Json canonical, @Nullable Boolean inherited) {
    this.flow = Section.of(canonical, JsonPath.ROOT, "a flow");
    this.strict =
        inherited != null
            ? inherited
            : Json.TRUE.equals(flow.optional(Json.Kind.BOOLEAN, "strict"));
    this.normal = new JsonWriter(canonical.size()).beginObject();
  }

  /**
   * Compiles a flow in any spelling, in time proportional to its size.
   *
   * @throws FlowException if it is malformed
   */
  public static Flow read(Json written) {
    return read(written, null);
  }

  /**
   * Whether reading the flow may load the CEL, cron or schema library. That is too slow for an
   * event loop.
   */
  public static boolean mayLoadLibraries(Json written) {
    return Stream.of(
            "$expr",
            "$template",
            "transform",
            "forEach",
            "repeat",
            "contract",
            "triggers",
            "aggregate")
        .anyMatch(written::mentions);
  }

  /** Replaces a {@code variables_schema} that names a file with what {@code files} reads there. */
  public static Json withFilesRead(Json written, Function<String, Json> files) {
    Json named = written.get("variables_schema");
    if (named == null || !named.isString()) {
      return written;
    }
    Map<String, Json> members = written.members();
    members.put("variables_schema", files.apply(named.asString()));
    return Json.object(members);
  }

  /**
   * Reads a flow. If {@code original} is given, {@code written} is a patched copy of it, and keeps
   * its id and its syntax version.
   */
  public static Flow read(Json written, @Nullable Flow original) {
    FlowReader reader = new FlowReader(canonical(written), null);
    NamedFlows subflows = NamedFlowsReader.read(reader.flow, reader.strict);
    return reader.read(original, null, subflows, subflows.named().keySet());
  }

  /** Reads one of a document's {@code flows}, which can name its {@code siblings}. */
  static Flow readNamed(String name, Json canonical, Set<String> siblings, boolean strict) {
    FlowReader reader = new FlowReader(canonical, strict);
    for (String key : List.of("flows", "triggers")) {
      if (reader.flow.optional(key) != null) {
        throw new FlowException(
            reader.flow.at(key), "`" + key + "` belongs at the top of the document");
      }
    }
    return reader.read(null, name, NamedFlows.NONE, siblings);
  }

  // Canonicalize first, so that every piece copied into the normal form hashes reproducibly.
  private static Json canonical(Json written) {
    try {
      return written.canonical();
    } catch (JsonException unfit) {
      throw new FlowException(JsonPath.ROOT, unfit.getMessage());
    }
  }

  private Flow read(
      @Nullable Flow original,
      @Nullable String defaultName,
      NamedFlows subflows,
      Set<String> callable) {
    String name = flow.optional("name") == null ? defaultName : flow.string("name");
    String description = flow.optionalString("description");
    normal.put("name", name).put("description", description);
    normal.put("version", flow.optionalString("version"));
    FlowSchemas schemas = SchemasReader.read(flow, notes);
    normal.put("schemas", schemas.toJson());
    Flow.Graph graph = graph(original, callable, schemas, defaultName != null);
    Json test = test();
    Json examples =
        flow.optional("examples") == null ? null : samples(flow, "examples", (each, out) -> {});
    Json metadata = flow.nonEmptyObject("metadata");
    Json json =
        normal
            .put("test", test)
            .put("examples", examples)
            .put("metadata", metadata)
            .put("strict", strict && defaultName == null ? Json.TRUE : null)
            .put("flows", subflows.json())
            .build();
    flow.ignore("schema", "$schema");
    flow.noteUnknownKeys(notes);
    return new Flow(
        original == null ? ContentId.of(json.toBytes()) : original.id(),
        json,
        new Flow.About(
            name, description, requireNonNullElse(metadata, Json.EMPTY_OBJECT), examples, test),
        schemas,
        graph,
        subflows,
        List.copyOf(notes));
  }

  private Flow.Graph graph(
      @Nullable Flow original, Set<String> callable, FlowSchemas schemas, boolean isNamed) {
    List<Section> written = new ArrayList<>();
    Map<String, Integer> indexes = new HashMap<>();
    Map<String, Integer> fallbacks = new HashMap<>();
    for (Json step : flow.list("steps")) {
      Section section = Section.of(step, flow.at("steps").index(written.size()), "a step");
      indexes.put(section.string("id"), written.size());
      String fallback = OnErrorReader.fallbackOf(section);
      if (fallback != null) {
        fallbacks.putIfAbsent(fallback, written.size());
      }
      written.add(section);
    }
    boolean version07 =
        original == null
            ? Version07.describes(written, flow.optional("output"))
            : original.isVersion07();

    ReadContext context =
        new ReadContext(
            indexes, fallbacks, callable, schemas.definitions(), strict, version07, notes, normal);
    List<Step> steps = steps(written, new StepReader(context));
    ExpressionReader expressions = context.expressions(VisibleNames.STEP);
    Expression output =
        requireNonNullElse(expressions.optional(flow, "output"), Expression.Constant.NULL);
    return new Flow.Graph(
        steps,
        indexes,
        output,
        expressions.references(),
        HookReader.readAll(flow, context),
        TriggerReader.readAll(flow, context),
        isNamed
            ? Map.of()
            : LabelsReader.read(flow, context, context.expressions(VisibleNames.LABEL)),
        strict,
        version07);
  }

  private List<Step> steps(List<Section> written, StepReader reader) {
    List<Step> steps = new ArrayList<>();
    if (!written.isEmpty()) {
      normal.name("steps").beginArray();
      written.forEach(step -> steps.add(reader.read(steps.size(), step)));
      normal.endArray();
    }
    return List.copyOf(steps);
  }

  private @Nullable Json test() {
    Section test = flow.section("test");
    if (test == null) {
      return null;
    }
    JsonWriter out = Json.object().put("configFile", test.optionalString("configFile"));
    out.put("config", test.optional("config", "stepflow_config"));
    if (!test.list("cases").isEmpty()) {
      out.put("cases", samples(test, "cases", FlowReader::expectation));
    }
    if (test.optional("servers") != null) {
      notes.add(
          Diagnostic.unknownKey(
              "servers", test.place(), "is ignored; let a plugin's `command` start the server"));
    }
    test.noteUnknownKeys(notes);
    return out.build();
  }

  /**
   * Reads a list of examples or test cases. {@code more} reads the keys that only one of them has.
   */
  private Json samples(Section owner, String key, BiConsumer<Section, JsonWriter> more) {
    List<Json> samples = new ArrayList<>();
    for (Json written : owner.list(key)) {
      Section sample =
          Section.of(written, owner.at(key).index(samples.size()), "each of `" + key + "`");
      JsonWriter out = Json.object().put("name", sample.string("name"));
      out.put("description", sample.optionalString("description"));
      more.accept(sample, out.put("input", sample.required("input")));
      sample.noteUnknownKeys(notes);
      samples.add(out.build());
    }
    return Json.array(samples);
  }

  private static void expectation(Section testCase, JsonWriter out) {
    Section result = testCase.section("output");
    if (result == null) {
      return;
    }
    String outcome = result.string("outcome");
    out.name("output").beginObject().put("outcome", outcome);
    switch (outcome) {
      case "success" -> out.put("result", result.required("result"));
      case "failed" -> {
        Section error = Section.of(result.required("error"), result.at("error"), "`error`");
        out.name("error").beginObject().put("code", error.required(Json.Kind.NUMBER, "code"));
        out.put("message", error.optionalString("message")).put("data", error.optional("data"));
        out.endObject();
      }
      case "skipped" -> {}
      default ->
          throw new FlowException(
              result.at("outcome"), "`outcome` must be success, failed or skipped");
    }
    out.endObject();
  }
}
