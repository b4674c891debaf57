package dev.stepgate.async;

import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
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
}
