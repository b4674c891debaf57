package dev.stepgate.builtin;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Call;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Requester;
import dev.stepgate.component.Subflows;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorName;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;

/**
 * {@code eval} and {@code map}. Each child run has a key, so that a step that is retried or
 * recovered finds the children that it has already started.
 */
final class ChildRuns {
  private final Supplier<Subflows> subflows;
  private final Limits limits;
  private final Function<FlowResult, Json> writer;

  ChildRuns(Supplier<Subflows> subflows, Limits limits, boolean errorNames) {
    this.writer = errorNames ? ErrorName::write : FlowResult::toJson;
    this.subflows = subflows;
    this.limits = limits;
  }

  static Subflows.Source inline(Fields input, String name) {
    input.required(name);
    Json flow = input.optionalObject(name);
    if (flow == null) {
      throw new JsonException("`" + name + "` must be a flow, not null");
    }
    return new Subflows.Source.Inline(flow);
  }

  Future<Outcome> eval(Fields input, Call call) {
    Subflows.Source flow =
        input.optional("flow_id") == null && input.optional("workflow") != null
            ? inline(input, "workflow")
            : new Subflows.Source.Stored(BlobBuiltins.idIn(input, "flow_id"));
    return runOne(call, flow, input.required("input"), "eval")
        .map(
            result ->
                Outcome.success(
                    Json.object()
                        .put("result", writer.apply(result))
                        .put("run_id", call.origin().runLabel())
                        .build()));
  }

  Future<Outcome> map(Fields input, Call call) {
    Subflows.Source flow = inline(input, "workflow");
    Integer concurrency = input.optionalInt("max_concurrency", 1);
    return Offload.sized(call.input().size(), () -> input.list("items"))
        .compose(items -> run(call, new Subflows.Submission(flow, items, concurrency, null, "map")))
        .compose(results -> isInVersion07(call.origin()).compose(older -> summary(results, older)));
  }

  Future<FlowResult> runOne(Call call, Subflows.Source flow, Json input, String key) {
    return run(call, new Subflows.Submission(flow, List.of(input), null, null, key))
        .map(results -> results.get(0));
  }

  private Future<List<FlowResult>> run(Call call, Subflows.Submission submission) {
    return subflows
        .get()
        .run(Requester.of(call), submission, null)
        .map(run -> requireNonNull(run.results()).stream().map(ChildRuns::resultOf).toList());
  }

  private static FlowResult resultOf(ItemReport item) {
    FlowResult result = item.result();
    return result != null
        ? result
        : new FlowResult.Failed(
            RpcError.of(
                ErrorCodes.CANCELLED,
                "cancelled",
                "the subflow ended as " + item.status().wireName()));
  }

  private Future<Boolean> isInVersion07(Origin origin) {
    return origin instanceof Origin.Step step
        ? subflows.get().metadata(step.flowId(), null).map(Subflows.Metadata::version07)
        : Future.succeededFuture(false);
  }

  private Future<Outcome> summary(List<FlowResult> results, boolean alwaysCountSkips) {
    long bytes = results.stream().mapToLong(ChildRuns::leastBytes).sum();
    if (bytes > limits.maxMessageBytes()) {
      throw new RpcException(limits.tooLarge("the list of results"));
    }
    return Offload.sized(
        bytes,
        () -> {
          JsonWriter out = Json.object().name("results").beginArray();
          results.forEach(result -> out.value(writer.apply(result)));
          long failed = results.stream().filter(FlowResult.Failed.class::isInstance).count();
          long skipped = results.stream().filter(FlowResult.Skipped.class::isInstance).count();
          out.endArray().put("successful", results.size() - failed - skipped).put("failed", failed);
          out.put("skipped", skipped > 0 || alwaysCountSkips ? Json.of(skipped) : null);
          return Outcome.success(out.build());
        });
  }

  private static long leastBytes(FlowResult result) {
    long envelope = "{'outcome':'skipped'}".length();
    if (result instanceof FlowResult.Failed failed) {
      Json data = failed.error().data();
      return envelope + failed.error().message().length() + (data == null ? 0 : data.size());
    }
    return envelope + (result instanceof FlowResult.Success success ? success.value().size() : 0);
  }
}
