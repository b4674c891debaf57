package dev.stepgate.flow.expr;

import dev.stepgate.protocol.FlowResult;

/** How far an expression has got. */
public sealed interface Evaluation permits Evaluation.Ready, PendingEvaluation {
  record Ready(FlowResult result) implements Evaluation {}
}
