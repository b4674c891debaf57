package dev.stepgate.flow.expr;

import dev.stepgate.protocol.FlowResult;

/** The state of an evaluation: it has a result, or it is waiting for steps. */
public sealed interface Evaluation permits Evaluation.Ready, PendingEvaluation {
  record Ready(FlowResult result) implements Evaluation {}
}
