package dev.stepgate.memory;

import static java.util.Objects.requireNonNull;

import io.vertx.core.Context;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;

/** One wait for memory. It ends on the event loop that began it, never under a pool's lock. */
final class Waiter {
  final long bytes;
  final Promise<Void> outcome = Promise.promise();
  private final Context loop = requireNonNull(Vertx.currentContext(), "not on an event loop");

  Waiter(long bytes) {
    this.bytes = bytes;
  }

  /** Its bytes have been taken for it. */
  void grant() {
    loop.runOnContext(here -> outcome.complete());
  }

  void refuse(MemoryException why) {
    loop.runOnContext(here -> outcome.fail(why));
  }
}
