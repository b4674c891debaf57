package dev.stepgate.flow;

import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.json.MergePatch;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A flow, compiled once and then shared by all its runs. */
public final class Flow {
  /** A flow's descriptive fields, which have no effect on its runs. */
  public record About(
      @Nullable String name,
      @Nullable String description,
      Json metadata,
      @Nullable Json examples,
      @Nullable Json test) {}

  /**
   * The parts of a flow that execute. If steps share an id, {@code indexes} has the last of them.
   */
  public record Graph(
      List<Step> steps,
      Map<String, Integer> indexes,
      Expression output,
      List<Reference> outputReferences,
      List<Hook> hooks,
      List<Trigger> triggers,
      Map<String, Expression> labels,
      boolean strict,
      boolean version07) {}

  private final String id;
  private final Json json;
  private final About about;
  private final FlowSchemas schemas;
  private final Graph graph;
  private final NamedFlows subflows;
  private final List<Diagnostic> readingNotes;
  private final List<Integer> mustExecute;
  private final @Nullable String cycle;

  public Flow(
      String id,
      Json json,
      About about,
      FlowSchemas schemas,
      Graph graph,
      NamedFlows subflows,
      List<Diagnostic> readingNotes) {
    this.subflows = subflows;
    this.id = id;
    this.json = json;
    this.about = about;
    this.schemas = schemas;
    this.graph = graph;
    this.readingNotes = readingNotes;
    this.mustExecute = graph.steps().stream().filter(Step::mustExecute).map(Step::index).toList();
    this.cycle = Cycles.describeFirst(graph);
  }

  /** The hash of {@link #json}. A flow that was patched by overrides keeps its original id. */
  public String id() {
    return id;
  }

  /**
   * The flow in normal form: current key names in a fixed order, however it was written. Reading it
   * gives the same flow again.
   */
  public Json json() {
    return json;
  }

  public @Nullable String name() {
    return about.name();
  }

  public @Nullable String description() {
    return about.description();
  }

  public Json metadata() {
    return about.metadata();
  }

  /** The {@code examples} list in normal form. */
  public @Nullable Json examples() {
    return about.examples();
  }

  /** The {@code test} section in normal form: {@code configFile}, {@code config}, {@code cases}. */
  public @Nullable Json test() {
    return about.test();
  }

  public FlowSchemas schemas() {
    return schemas;
  }

  public Variables variables() {
    return schemas.variables();
  }

  public List<Step> steps() {
    return graph.steps();
  }

  /** The index of the step with that id, or -1. */
  public int indexOf(String stepId) {
    return graph.indexes().getOrDefault(stepId, -1);
  }

  /** The indexes of the steps that run whether or not anything reads them. */
  public List<Integer> mustExecute() {
    return mustExecute;
  }

  public Expression output() {
    return graph.output();
  }

  public List<Reference> outputReferences() {
    return graph.outputReferences();
  }

  /** Whether the flow uses Stepflow 0.7's syntax. In such a flow every step runs, read or not. */
  public boolean isVersion07() {
    return graph.version07();
  }

  /** Describes a dependency cycle among the steps, or null. A flow with a cycle must not be run. */
  public @Nullable String cycle() {
    return cycle;
  }

  /**
   * Whether every failure that no {@code onError} handles fails the item, and a run with bad input
   * is refused.
   */
  public boolean isStrict() {
    return graph.strict();
  }

  public List<Hook> hooks() {
    return graph.hooks();
  }

  public List<Trigger> triggers() {
    return graph.triggers();
  }

  /** What its root runs are labelled with, by key. */
  public Map<String, Expression> labels() {
    return graph.labels();
  }

  public NamedFlows subflows() {
    return subflows;
  }

  /** This flow, and those under its {@code flows}. */
  public Stream<Flow> withNamedFlows() {
    return Stream.concat(Stream.of(this), subflows.named().values().stream());
  }

  /** Every reference in the flow's steps, hooks and output. */
  public Stream<Reference> references() {
    return Stream.of(
            steps().stream().map(Step::references),
            hooks().stream().map(Hook::references),
            Stream.of(outputReferences()))
        .flatMap(lists -> lists.flatMap(List::stream));
  }

  /** Makes this named flow a document of its own, with {@code siblings} as its {@code flows}. */
  Flow withSiblings(NamedFlows siblings) {
    Json own = isStrict() ? MergePatch.replacing(json, "strict", Json.TRUE) : json;
    Json whole = MergePatch.replacing(own, "flows", requireNonNull(siblings.json()));
    return new Flow(
        ContentId.of(whole.toBytes()), whole, about, schemas, graph, siblings, readingNotes);
  }

  public List<Diagnostic> readingNotes() {
    return readingNotes;
  }
}
