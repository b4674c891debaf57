package dev.stepgate.flow.expr;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import org.jspecify.annotations.Nullable;

/** What the expressions of one item can see. */
public interface Scope {
  Json input();

  /** The value given for the variable, or else its default, or null if it has neither. */
  @Nullable Json variable(String name);

  /** The result of the step at that index, or null until it has ended. */
  @Nullable FlowResult result(int step);

  /** Bounds the size and depth of the values that expressions put together. */
  Limits limits();

  /** The value of a local name such as {@code item}, or null if this scope does not have it. */
  default @Nullable Json local(String name) {
    return null;
  }

  /** Is told what an evaluation has cost, in the units of {@link Cost}. */
  default void spent(long cost) {}

  /** Is told when an {@code $if} takes a failed condition for false. */
  default void swallowed(RpcError error) {}
}
