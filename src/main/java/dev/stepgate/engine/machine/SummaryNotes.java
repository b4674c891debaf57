package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.RunState;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.RunFailure;

/** Puts a run's first error, and the first failure that it has swallowed, into its summary. */
record SummaryNotes(RunState run, Outbox outbox) {
  /** A summary is not encrypted, and the message may quote what the journal encrypts. */
  private static final String WITHHELD =
      "the message is not shown here, because the run has secrets; read its items";

  void noteError(RpcError error, int item, FailurePlace place) {
    if (run.details().error() == null) {
      outbox.setDetails(run, run.details().withError(failure(explained(error), item, place)));
    }
  }

  void noteSwallowed(RpcError error, int item, FailurePlace place) {
    if (run.details().swallowed() == null) {
      outbox.setDetails(run, run.details().withSwallowed(failure(error, item, place)));
    }
  }

  private RpcError explained(RpcError error) {
    String variable = Evaluator.undefinedVariable(error);
    return variable == null
        ? error
        : new RpcError(error.code(), error.message() + "; " + run.spec().howToGive(variable), null);
  }

  private RunFailure failure(RpcError error, int item, FailurePlace place) {
    return RunFailure.of(
        error.code(),
        outbox.isSealed() ? WITHHELD : run.spec().secrets().redact(RunFailure.causeOf(error)),
        item,
        place);
  }
}
