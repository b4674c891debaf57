package dev.stepgate.component;

import io.vertx.core.Future;

/**
 * A provider whose workers come to it, and each list components of their own. Only the provider can
 * tell which component a path stands for, so it applies a rule's terms itself.
 */
public interface QueueProvider extends Provider {

  /** False once it is known that no worker has a component at this path. */
  boolean mayServe(String path, RouteTerms terms);

  /**
   * As {@link #execute(String, Call)}. It fails as {@code UNROUTED} if no worker turns out to have
   * the path.
   */
  Future<Outcome> execute(String path, RouteTerms terms, Call call);

  @Override
  default Future<Outcome> execute(String component, Call call) {
    return execute(component, RouteTerms.NONE, call);
  }
}
