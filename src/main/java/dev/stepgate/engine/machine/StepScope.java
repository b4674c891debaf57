package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import org.jspecify.annotations.Nullable;

/**
 * What a step's expressions see. It is the item's scope, but knows which step a swallowed failure
 * is in.
 */
record StepScope(ItemMachine item, StepRef step) implements Scope {
  @Override
  public Json input() {
    return item.input();
  }

  @Override
  public @Nullable Json variable(String name) {
    return item.variable(name);
  }

  @Override
  public @Nullable FlowResult result(int other) {
    return item.result(other);
  }

  @Override
  public Limits limits() {
    return item.limits();
  }

  @Override
  public void spent(long cost) {
    item.spent(cost);
  }

  @Override
  public void swallowed(RpcError error) {
    item.failures().conditionFailed(error, step);
  }
}
