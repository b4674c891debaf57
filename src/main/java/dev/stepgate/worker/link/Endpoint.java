package dev.stepgate.worker.link;

import io.vertx.core.Future;
import java.util.function.Consumer;

/** Where an instance runs: at an address, or in a process that Stepgate starts. */
public interface Endpoint {
  /**
   * The link to the worker, which is launched first if need be.
   *
   * @param ended called with the reason if the worker's process ends later
   */
  Future<Link> open(Consumer<String> ended);

  /** Whether Stepgate starts the worker, so that it comes back without anyone's help. */
  default boolean isLaunched() {
    return false;
  }

  /** Adds to a call's error message how the worker's process ended, if it just has. */
  default Future<String> explain(String why) {
    return Future.succeededFuture(why);
  }

  /** Ends the worker if Stepgate started it; {@link #open} would start another. */
  default Future<Void> stop() {
    return Future.succeededFuture();
  }
}
