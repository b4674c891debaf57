package dev.stepgate.flow;

import dev.stepgate.flow.expr.Reference;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Finds steps that wait for each other, among those that a run could come to need. */
final class Cycles {
  private static final int MAX_NAMED = 10;

  private enum Mark {
    ON_PATH,
    DONE
  }

  private record Visit(int step, Iterator<Integer> reads) {}

  private final Flow.Graph graph;
  private final Map<Integer, Mark> marks = new HashMap<>();

  /** An explicit stack, because recursion would overflow on a long chain of steps. */
  private final Deque<Visit> path = new ArrayDeque<>();

  private Cycles(Flow.Graph graph) {
    this.graph = graph;
  }

  static @Nullable String describeFirst(Flow.Graph graph) {
    return new Cycles(graph).search();
  }

  private @Nullable String search() {
    Stream<Integer> always = graph.steps().stream().filter(Step::mustExecute).map(Step::index);
    path.addLast(new Visit(-1, Stream.concat(read(graph.outputReferences()), always).iterator()));
    while (!path.isEmpty()) {
      Visit visit = path.getLast();
      if (!visit.reads().hasNext()) {
        marks.put(path.removeLast().step(), Mark.DONE);
        continue;
      }
      int next = visit.reads().next();
      Mark mark = marks.putIfAbsent(next, Mark.ON_PATH);
      if (mark == Mark.ON_PATH) {
        return describeCycleFrom(next);
      } else if (mark == null) {
        path.addLast(new Visit(next, read(graph.steps().get(next).references()).iterator()));
      }
    }
    return null;
  }

  private Stream<Integer> read(List<Reference> references) {
    return references.stream()
        .map(Reference::step)
        .filter(Objects::nonNull)
        .map(graph.indexes()::get)
        .filter(Objects::nonNull);
  }

  private String describeCycleFrom(int first) {
    List<String> cycle =
        path.stream()
            .dropWhile(visit -> visit.step() != first)
            .map(visit -> graph.steps().get(visit.step()).id())
            .toList();
    return "the steps form a cycle: "
        + String.join(" -> ", cycle.subList(0, Math.min(cycle.size(), MAX_NAMED)))
        + (cycle.size() > MAX_NAMED ? " -> ... -> " : " -> ")
        + cycle.get(0);
  }
}
