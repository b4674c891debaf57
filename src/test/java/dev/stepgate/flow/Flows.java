package dev.stepgate.flow;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.PendingEvaluation;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Reads flows from JSON with single quotes, and runs them with steps that echo their input. */
public final class Flows implements Scope {
  public static final RpcError BROKEN = new RpcError(-32100, "broken", null);

  public final List<String> called = new ArrayList<>();
  private final Flow flow;
  private final Map<Integer, FlowResult> results = new HashMap<>();
  private Json input = Json.NULL;
  private Map<String, Json> variables;
  private Limits limits = Limits.defaults();
  public int lookups;

  public Flows(Flow flow) {
    this.flow = flow;
    this.variables = flow.variables().resolve(null);
  }

  /** A backtick stands for a single quote. */
  public static Json json(String text) {
    return Json.parse(text.replace('\'', '"').replace('`', '\''));
  }

  public static Flow flow(String text) {
    return FlowReader.read(json(text));
  }

  public static Flows item(String flow) {
    return new Flows(flow(flow));
  }

  public static FlowResult success(String value) {
    return new FlowResult.Success(json(value).compact());
  }

  public static String repeated(int count, java.util.function.IntFunction<String> each) {
    return IntStream.range(0, count).mapToObj(each).collect(Collectors.joining(","));
  }

  public Flows input(String value) {
    input = json(value).compact();
    return this;
  }

  public Flows variables(String given) {
    variables = flow.variables().resolve(json(given).compact());
    return this;
  }

  public Flows limits(int maxBytes, int maxDepth) {
    limits = new Limits(maxBytes, maxBytes, maxDepth, 1, 1, maxBytes);
    return this;
  }

  public void end(String step, FlowResult result) {
    results.put(flow.indexOf(step), result);
  }

  public FlowResult run() {
    flow.mustExecute().forEach(this::runStep);
    return finish(flow.output());
  }

  public RpcError error() {
    return ((FlowResult.Failed) run()).error();
  }

  private FlowResult finish(Expression expression) {
    Evaluation evaluation = expression.evaluate(this);
    Deque<Integer> awaited = new ArrayDeque<>();
    while (evaluation instanceof PendingEvaluation waiting) {
      awaited.addAll(waiting.steps());
      int step = awaited.remove();
      runStep(step);
      evaluation = waiting.after(step, this);
    }
    assertThat(awaited).isEmpty();
    return ((Evaluation.Ready) evaluation).result();
  }

  private void runStep(int index) {
    if (results.containsKey(index)) {
      return;
    }
    Step step = flow.steps().get(index);
    FlowResult result = finish(step.input());
    if (result instanceof FlowResult.Success) {
      called.add(step.id());
      result = step.component().equals("/fail") ? afterFailure(step.onError()) : result;
    }
    results.put(index, result);
  }

  private FlowResult afterFailure(OnError onError) {
    if (onError instanceof OnError.UseDefault fallback) {
      return finish(fallback.value());
    }
    return onError instanceof OnError.Skip
        ? new FlowResult.Skipped()
        : new FlowResult.Failed(BROKEN);
  }

  @Override
  public Json input() {
    return input;
  }

  @Override
  public Json variable(String name) {
    return variables.get(name);
  }

  @Override
  public FlowResult result(int step) {
    lookups++;
    return results.get(step);
  }

  @Override
  public Limits limits() {
    return limits;
  }
}
