package dev.stepgate.cli.inspect;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.JsonPath;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A flow as a picture: a node for each step, its input and its output, and an edge for each
 * reference.
 */
final class FlowGraph {
  private static final String INPUT = "workflow_input";
  private static final String OUTPUT = "workflow_output";
  private static final List<String> COLOURS =
      List.of("#dbeafe", "#dcfce7", "#fef3c7", "#fce7f3", "#ede9fe", "#cffafe");

  /**
   * The id is generated, so that text from the flow appears only in labels, where it is escaped.
   */
  private record Node(String id, List<String> label, @Nullable String colour) {}

  private record Edge(String from, String to, String label) {}

  private final List<Node> nodes = new ArrayList<>();
  private final Set<Edge> edges = new LinkedHashSet<>();

  /** {@code pluginOf} gives the plugin that serves a component, where it is to be shown. */
  FlowGraph(Flow flow, Function<String, Optional<String>> pluginOf, boolean details) {
    Map<String, String> colours = new HashMap<>();
    nodes.add(new Node(INPUT, List.of("input"), null));
    for (Step step : flow.steps()) {
      Optional<String> plugin = Optional.ofNullable(step.component()).flatMap(pluginOf);
      List<String> label =
          Stream.of(
                  Optional.of(step.id()),
                  Optional.of(step.callSpec().target().label()).filter(any -> details),
                  plugin.map(name -> "on " + name))
              .flatMap(Optional::stream)
              .toList();
      nodes.add(
          new Node(
              "step_" + step.index(),
              label,
              plugin
                  .map(
                      name ->
                          colours.computeIfAbsent(
                              name, key -> COLOURS.get(colours.size() % COLOURS.size())))
                  .orElse(null)));
      connect(flow, step.references(), "step_" + step.index(), details);
    }
    nodes.add(new Node(OUTPUT, List.of("output"), null));
    connect(flow, flow.outputReferences(), OUTPUT, details);
  }

  private void connect(Flow flow, List<Reference> references, String reader, boolean details) {
    for (Reference reference : references) {
      if (reference instanceof Reference.ToInput input) {
        edges.add(new Edge(INPUT, reader, label(input.path(), details)));
      } else if (reference instanceof Reference.ToFallback fallback) {
        edges.add(new Edge("step_" + flow.indexOf(fallback.id()), reader, "fallback"));
      } else if (reference instanceof Reference.ToStep step && flow.indexOf(step.id()) >= 0) {
        edges.add(new Edge("step_" + flow.indexOf(step.id()), reader, label(step.path(), details)));
      }
    }
  }

  private static String label(JsonPath path, boolean details) {
    return details && !path.equals(JsonPath.ROOT) ? path.toString() : "";
  }

  List<String> dot() {
    List<String> lines =
        new ArrayList<>(
            List.of(
                "digraph flow {",
                "  node [shape=box, style=\"rounded,filled\", fillcolor=white, fontname=Helvetica];",
                "  edge [fontname=Helvetica, fontsize=10];"));
    for (Node node : nodes) {
      String label =
          node.label().stream().map(FlowGraph::forDot).collect(Collectors.joining("\\n"));
      lines.add(
          "  "
              + node.id()
              + " [label=\""
              + label
              + "\""
              + (node.colour() == null ? "" : ", fillcolor=\"" + node.colour() + "\"")
              + "];");
    }
    edges.forEach(
        edge ->
            lines.add(
                "  "
                    + edge.from()
                    + " -> "
                    + edge.to()
                    + (edge.label().isEmpty() ? "" : " [label=\"" + forDot(edge.label()) + "\"]")
                    + ";"));
    lines.add("}");
    return lines;
  }

  List<String> mermaid() {
    List<String> lines = new ArrayList<>(List.of("flowchart TD"));
    nodes.forEach(
        node ->
            lines.add(
                "  "
                    + node.id()
                    + "[\""
                    + node.label().stream()
                        .map(FlowGraph::forMermaid)
                        .collect(Collectors.joining("<br>"))
                    + "\"]"));
    edges.forEach(
        edge ->
            lines.add(
                "  "
                    + edge.from()
                    + " -->"
                    + (edge.label().isEmpty() ? "" : "|\"" + forMermaid(edge.label()) + "\"|")
                    + " "
                    + edge.to()));
    nodes.stream()
        .filter(node -> node.colour() != null)
        .forEach(node -> lines.add("  style " + node.id() + " fill:" + node.colour()));
    return lines;
  }

  private static String forDot(String text) {
    return text.replace("\\", "\\\\")
        .replace("\"", "\\\"")
        .replace("&", "&amp;")
        .replaceAll("\\p{Cc}", " ");
  }

  private static String forMermaid(String text) {
    return Pattern.compile("[^\\p{L}\\p{N} /._-]")
        .matcher(text)
        .replaceAll(sign -> "#" + sign.group().codePointAt(0) + ";");
  }
}
