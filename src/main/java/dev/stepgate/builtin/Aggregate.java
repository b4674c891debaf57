package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.flow.check.BuiltinInputs;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.flow.expr.cel.Cost;
import dev.stepgate.flow.expr.cel.Formula;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** {@code aggregate}: makes one value of a list. */
record Aggregate(Limits limits) implements Builtin {
  /**
   * {@code reduce} runs on a worker thread, so it may cost more than an expression on an event
   * loop.
   */
  private static final long MAX_COST = 50 * Cost.LIMIT;

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    String strategy = input.string("strategy");
    return switch (strategy) {
      case "mergeArrays" -> Offload.sized(call.input().size(), () -> merge(items(input)));
      case "concat" ->
          Offload.sized(
              call.input().size(),
              () ->
                  concat(items(input), requireNonNullElse(input.optionalString("separator"), "")));
      case "reduce" -> Offload.always(() -> reduce(items(input), input));
      default -> throw new JsonException("`strategy` must be mergeArrays, concat or reduce");
    };
  }

  private static List<Json> items(Fields input) {
    List<Json> items = input.list("items");
    String key = input.optionalString("key");
    for (int index = 0; key != null && index < items.size(); index++) {
      Json member = items.get(index).get(key);
      if (member == null) {
        throw new JsonException("`items[" + index + "]` has no member `" + key + "`");
      }
      items.set(index, member);
    }
    return items;
  }

  private static Outcome merge(List<Json> lists) {
    List<Json> all = new ArrayList<>();
    for (int index = 0; index < lists.size(); index++) {
      if (!lists.get(index).isArray()) {
        throw new JsonException(
            "`items[" + index + "]` must give a list, not " + lists.get(index).kind().phrase());
      }
      all.addAll(lists.get(index).elements());
    }
    return Outcome.success(Json.array(all));
  }

  private Outcome concat(List<Json> items, String separator) {
    if ((long) items.size() * separator.length() > limits.maxMessageBytes()) {
      throw new RpcException(limits.tooLarge("the text"));
    }
    return Outcome.success(
        Json.of(items.stream().map(Evaluator::text).collect(Collectors.joining(separator))));
  }

  private Outcome reduce(List<Json> items, Fields input) {
    Formula formula = Formula.compile(input.string("expr"), BuiltinInputs.AGGREGATE_NAMES);
    Cost cost = new Cost(MAX_COST);
    Json acc = requireNonNullElse(input.raw("initial"), Json.NULL);
    for (int index = 0; index < items.size(); index++) {
      Map<String, Json> values =
          Map.of("acc", acc, "item", items.get(index), "index", Json.of(index));
      FlowResult result = formula.evaluate(values::get, limits, cost);
      if (result instanceof FlowResult.Failed failed) {
        RpcError error = failed.error();
        return Outcome.failure(
            new RpcError(
                error.code(),
                "aggregate: at `items[" + index + "]` " + error.message(),
                error.data()),
            Outcome.Cause.FINAL);
      }
      acc = ((FlowResult.Success) result).value();
    }
    return Outcome.success(acc);
  }
}
