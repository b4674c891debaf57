package dev.stepgate.builtin;

import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Subflows;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;

/**
 * One call of {@code iterate}: runs a flow, and runs it again with the {@code next} of its output
 * as input, until an output has a {@code result}.
 */
final class Iteration {
  private static final long DEFAULT_MAX_ROUNDS = 1000;

  private final Context loop;
  private final ChildRuns children;
  private final Call call;
  private final Subflows.Source flow;
  private final long maxRounds;
  private final Promise<Outcome> outcome = Promise.promise();
  private Json pending;
  private long rounds;

  Iteration(Vertx vertx, ChildRuns children, Fields input, Call call) {
    this.loop = vertx.getOrCreateContext();
    this.children = children;
    this.call = call;
    this.flow =
        input.optional("flow") == null && input.optional("flow_id") != null
            ? new Subflows.Source.Stored(BlobBuiltins.idIn(input, "flow_id"))
            : ChildRuns.inline(input, "flow");
    this.pending = input.required("initial_input");
    this.maxRounds =
        input.raw("max_iterations") == null
            ? DEFAULT_MAX_ROUNDS
            : input.integer("max_iterations", 0, Long.MAX_VALUE);
  }

  Future<Outcome> start() {
    nextRound();
    return outcome.future();
  }

  private void nextRound() {
    if (call.cancellation().isCancelled()) {
      outcome.complete(Outcome.cancelled());
    } else if (rounds == maxRounds) {
      end(pending, true);
    } else {
      String key = "iterate/" + rounds++;
      Future.succeededFuture()
          .compose(begun -> children.runOne(call, flow, pending, key))
          .onComplete(this::afterRound, outcome::fail);
    }
  }

  private void afterRound(FlowResult round) {
    if (round instanceof FlowResult.Success success) {
      follow(success.value());
    } else if (round instanceof FlowResult.Failed failed) {
      outcome.complete(Outcome.failure(failed.error(), Outcome.Cause.SENT));
    } else {
      refuse("was skipped");
    }
  }

  private void follow(Json output) {
    Json result = output.get("result");
    Json next = output.get("next");
    if (result != null) {
      end(result, false);
    } else if (next == null) {
      refuse("gave neither `result` nor `next`");
    } else {
      pending = next;
      // Continue in a new task. Rounds that end at once would otherwise overflow the stack.
      loop.runOnContext(later -> nextRound());
    }
  }

  private void end(Json result, boolean terminated) {
    JsonWriter out = Json.object().put("result", result).put("iterations", rounds);
    outcome.complete(Outcome.success(out.put("terminated", terminated).build()));
  }

  private void refuse(String problem) {
    String message = "iterate: round " + rounds + " " + problem;
    outcome.complete(
        Outcome.failure(
            RpcError.of(ErrorCodes.BAD_ITERATION, "badIteration", message), Outcome.Cause.SENT));
  }
}
