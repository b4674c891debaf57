package dev.stepgate.engine.live;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.util.Optional;

/** Records each callback of a step's worker, for the run's timeline. */
public record CallbackRecorder(LiveTrees trees, Timers timers, Callbacks answering)
    implements Callbacks {
  private static final int MAX_METHOD_LENGTH = 64;

  @Override
  public Future<Json> answer(Requester requester, String method, Json params) {
    if (!(requester.origin() instanceof Origin.Step origin)) {
      return answering.answer(requester, method, params);
    }
    long began = timers.millis();
    return answering
        .answer(requester, method, params)
        .andThen(
            answered -> {
              LiveTree tree = trees.get(origin.rootRunId());
              if (tree != null && method.length() <= MAX_METHOD_LENGTH) {
                RunEvent.Callback callback =
                    new RunEvent.Callback(
                        method, began, Math.max(0, timers.millis() - began), answered.succeeded());
                tree.post(
                    () ->
                        Optional.ofNullable(tree.activeRuns().findCalling(origin))
                            .ifPresent(step -> step.calledBack(callback)));
              }
            });
  }

  @Override
  public void notice(String method, Json params) {
    answering.notice(method, params);
  }
}
