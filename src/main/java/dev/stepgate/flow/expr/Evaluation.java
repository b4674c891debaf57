package dev.stepgate.flow.expr;

import dev.stepgate.protocol.FlowResult;

/** The state of an evaluation: it has a result, or it is waiting for steps. */
public sealed interface Evaluation permits Evaluation.Ready, PendingEvaluation {
  /** {@code newBytes} is how much of the result was made for it, rather than shared. */
  record Ready(FlowResult result, long newBytes) implements Evaluation {}
}
