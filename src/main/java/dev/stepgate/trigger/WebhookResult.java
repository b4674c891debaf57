package dev.stepgate.trigger;

import dev.stepgate.store.RunRow;

/** What came of a call of a webhook. */
public sealed interface WebhookResult {
  record Started(RunRow run) implements WebhookResult {}

  record Queued() implements WebhookResult {}

  record Skipped() implements WebhookResult {}
}
