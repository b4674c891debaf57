package dev.stepgate.async;

import static java.util.Objects.requireNonNull;

import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** Moves work between event loops. */
public final class EventLoops {
  private EventLoops() {}

  /** Starts {@code work} on {@code owner}, and completes on the loop that asked, if one did. */
  public static <T> Future<T> call(Context owner, Supplier<Future<T>> work) {
    Promise<T> result = Promise.promise();
    owner.runOnContext(
        started -> Future.succeededFuture().compose(ready -> work.get()).onComplete(result));
    return here(result.future());
  }

  /** The same result, delivered on the calling event loop, whichever thread completes it. */
  public static <T> Future<T> here(Future<T> elsewhere) {
    Context caller = Vertx.currentContext();
    if (caller == null) {
      return elsewhere;
    }
    Promise<T> result = Promise.promise();
    elsewhere.onComplete(done -> caller.runOnContext(back -> result.handle(done)));
    return result.future();
  }

  /**
   * Runs {@code action} after the event loop has polled its sockets. A task from {@code
   * runOnContext} could run before that, and so starve them.
   */
  public static void yieldThen(Runnable action) {
    requireNonNull(Vertx.currentContext(), "not on an event loop")
        .owner()
        .timer(1, TimeUnit.NANOSECONDS)
        .onSuccess(fired -> action.run());
  }
}
