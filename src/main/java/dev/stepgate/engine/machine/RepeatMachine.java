package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.StepState;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.flow.expr.LocalScope;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A step's rounds, one after another until its condition holds. */
final class RepeatMachine implements StepWork {
  private final StepMachine step;
  private final Loop.Repeat loop;
  private @Nullable Task current;

  RepeatMachine(StepMachine step, Loop.Repeat loop) {
    this.step = step;
    this.loop = loop;
  }

  @Override
  public void begin() {
    beginRound(Math.max(1, step.state().lastPart()));
  }

  private void beginRound(int round) {
    StepState before = round == 1 ? null : step.run().state().step(step.ref().withPart(round - 1));
    Json previous =
        before != null && before.result() instanceof FlowResult.Success success
            ? success.value()
            : Json.NULL;
    Scope scope = LocalScope.ofRound(step.scope(), previous, round - 1);
    current =
        step.newTask(
            round,
            scope,
            before == null || loop.every().isZero() ? 0 : before.since() + loop.every().toMillis(),
            (result, own, instance) -> {
              if (result instanceof FlowResult.Success output) {
                step.item()
                    .evaluate(
                        loop.until(),
                        new LocalScope(scope, Map.of("output", output.value())),
                        verdict -> decide(round, output, verdict));
              } else {
                step.item().failures().partFailed(step.ref().withPart(round));
                step.ended(result, own, null);
              }
            });
    step.item().later(current::begin);
  }

  private void decide(int round, FlowResult output, FlowResult verdict) {
    if (!(verdict instanceof FlowResult.Success known)) {
      step.ended(verdict, false, null);
    } else if (Evaluator.holds(known.value())) {
      step.ended(output, false, null);
    } else if (round < loop.max()) {
      beginRound(round + 1);
    } else {
      String message =
          "step `%s`: `until` does not hold after `repeat.max` (%d) rounds"
              .formatted(step.ref().id(), round);
      step.ended(
          new FlowResult.Failed(RpcError.of(ErrorCodes.LIMIT, "maxRounds", message)), true, null);
    }
  }

  @Override
  public void cancel() {
    if (current != null) {
      current.cancel();
    }
  }

  @Override
  public @Nullable Task task(int part) {
    return current != null && current.ref().part() == part ? current : null;
  }
}
