package dev.stepgate.worker.link;

import io.vertx.core.Future;
import java.util.function.Consumer;

/** What stands behind an instance: a worker at an address, or a process of ours. */
public interface Endpoint {
  /**
   * The link to the worker, which is launched first if need be.
   *
   * @param ended told why, should the worker be seen to end
   */
  Future<Link> open(Consumer<String> ended);

  /** Whether Stepgate starts the worker, so that it comes back without anyone's help. */
  default boolean isLaunched() {
    return false;
  }

  /** Adds what is known of the worker's end, if it has just ended, to a call's error. */
  default Future<String> explain(String why) {
    return Future.succeededFuture(why);
  }

  /** Ends the worker, if it is ours; {@link #open} would start another. */
  default Future<Void> stop() {
    return Future.succeededFuture();
  }
}
