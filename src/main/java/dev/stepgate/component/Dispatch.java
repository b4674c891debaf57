package dev.stepgate.component;

import dev.stepgate.json.Json;
import io.vertx.core.Future;

/** The one call path: gateway calls and steps both reach their provider through it. */
public interface Dispatch {
  /** Routes the call, waits for a slot and makes one attempt. The future never fails. */
  Future<Outcome> attempt(Call call);

  /** Counts a retry that the caller has decided on. */
  void retrying(Call call, RetryRules.Budget budget);

  /** Whether the provider of such a call would hold no copy of its input. */
  default boolean streamsInput(String component, Json input) {
    return false;
  }
}
