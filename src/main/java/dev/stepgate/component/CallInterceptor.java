package dev.stepgate.component;

import io.vertx.core.Future;
import java.util.function.Function;

/** Stands before the routes, and may refuse or delay a gateway call or an attempt of a step. */
public interface CallInterceptor {
  /** Gives the outcome of {@code next}, or one of its own. It must not block, and never fails. */
  Future<Outcome> intercept(Call call, Function<Call, Future<Outcome>> next);
}
