package dev.stepgate.pull;

import io.vertx.core.Future;

/** What a task id stands for: something that was sent to one worker. Any event loop may call it. */
sealed interface Assignment permits Offer, ListingTask {

  /** Returns false if the worker is to leave it to another. */
  Future<Boolean> heartbeat(String workerId);

  Future<Void> complete(Completion completion);
}
