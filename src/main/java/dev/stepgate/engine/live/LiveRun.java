package dev.stepgate.engine.live;

import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Promise;

/**
 * An open run of a live tree.
 *
 * @param created its summary before anything happened
 * @param ended completes when its end is committed, and fails if the tree is lost before that
 */
public record LiveRun(RunMachine machine, RunRow created, Trace span, Promise<RunView> ended) {
  static LiveRun of(RunMachine machine, Trace span) {
    RunRow now = machine.state().summary();
    if (span.isRecording()) {
      span.with("stepgate.run.id", now.runId().toString())
          .with("stepgate.flow.id", now.flowId())
          .with("stepgate.run.items", now.items().total());
    }
    return new LiveRun(machine, now.asCreated(), span, Promise.promise());
  }

  void end() {
    RunRow summary = machine.state().summary();
    span.with("stepgate.run.status", summary.status().wireName());
    if (summary.status() == RunStatus.COMPLETED) {
      span.end();
    } else {
      span.fail(
          summary.status() == RunStatus.FAILED
              ? ErrorCodes.COMPONENT_FAILED
              : ErrorCodes.CANCELLED);
    }
    ended.complete(new RunView(summary, machine.state()));
  }

  void lose(Throwable cause) {
    span.fail(ErrorCodes.CANCELLED);
    ended.fail(cause);
  }
}
