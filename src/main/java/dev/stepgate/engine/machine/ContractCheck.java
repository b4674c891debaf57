package dev.stepgate.engine.machine;

import dev.stepgate.flow.Contract;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.LocalScope;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Checks one output against its step's contract: first the schema, then {@code check}. */
public final class ContractCheck {
  private final RunMachine run;
  private final TaskHost host;
  private final Scope scope;
  private final Contract contract;
  private final Json output;
  private final Consumer<@Nullable RpcError> then;

  /** {@code then} receives the violation, or null if the output satisfies the contract. */
  ContractCheck(
      RunMachine run,
      TaskHost host,
      Scope scope,
      Contract contract,
      Json output,
      Consumer<@Nullable RpcError> then) {
    this.run = run;
    this.host = host;
    this.scope = scope;
    this.contract = contract;
    this.output = output;
    this.then = then;
  }

  void begin() {
    if (contract.hasSchema()) {
      // Count the check as a call in flight, so that a drain waits for it. The output is not in the
      // journal yet.
      run.scheduler().countCalls(1);
      run.add(new Action.CheckOutput(this));
    } else {
      evaluateCheck();
    }
  }

  /** The error if the output does not fit the schema. It blocks, and any thread may call it. */
  public @Nullable RpcError schemaViolation() {
    return contract.violation(output);
  }

  /** Takes what {@link #schemaViolation} found. */
  public void schemaChecked(@Nullable RpcError violation) {
    run.scheduler().countCalls(-1);
    if (violation == null) {
      evaluateCheck();
    } else {
      then.accept(violation);
    }
  }

  private void evaluateCheck() {
    Expression check = contract.check();
    if (check == null) {
      then.accept(null);
    } else {
      host.evaluate(
          check,
          new LocalScope(scope, Map.of("output", output)),
          verdict -> then.accept(violation(verdict)));
    }
  }

  private static @Nullable RpcError violation(FlowResult verdict) {
    if (verdict instanceof FlowResult.Success known && Evaluator.holds(known.value())) {
      return null;
    }
    return Contract.broken(
        verdict instanceof FlowResult.Failed failed
            ? failed.error().message()
            : "`check` does not hold");
  }
}
