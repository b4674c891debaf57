package dev.stepgate.config;

import dev.stepgate.component.Backoff;
import dev.stepgate.component.BlobApiSettings;
import dev.stepgate.component.RetryRules;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPlan;
import dev.stepgate.memory.PoolName;
import dev.stepgate.protocol.Limits;
import java.time.Duration;

/** Reads {@code retry}, {@code blobApi} and {@code limits}. */
final class CallSections {
  private static final Duration MIN_DELAY = Duration.ofSeconds(1);
  private static final Duration MAX_DELAY = Duration.ofSeconds(10);

  /** A message is held in one array. */
  private static final long MAX_MESSAGE_BYTES = 1L << 30;

  /** Flows and trees are walked by recursion, on a thread's ordinary stack. */
  private static final int MAX_DEPTH = 1000;

  /** Within the 10,000 parts that S3 allows an upload. */
  private static final long MAX_BLOB_BYTES = 100L << 30;

  private CallSections() {}

  static RetryRules retry(Setting retry) {
    return new RetryRules(
        retry.get("transportMaxRetries").atLeast(0, RetryRules.DEFAULTS.transportMaxRetries()),
        backoff(retry.get("backoff")));
  }

  private static Backoff backoff(Setting backoff) {
    String type =
        backoff
            .get("type")
            .or("fibonacci", given -> given.oneOf("constant", "exponential", "fibonacci"));
    if (type.equals("constant")) {
      return new Backoff.Constant(backoff.get("delayMs").millis(MIN_DELAY));
    }
    Duration min = backoff.get("minDelayMs").millis(MIN_DELAY);
    Duration max = backoff.get("maxDelayMs").millis(MAX_DELAY);
    return type.equals("fibonacci")
        ? new Backoff.Fibonacci(min, max)
        : new Backoff.Exponential(min, max, backoff.get("factor").or(2.0, CallSections::factor));
  }

  private static double factor(Setting factor) {
    if (!factor.is(Json.Kind.NUMBER) || Double.parseDouble(factor.text()) < 1) {
      throw factor.error("must be a number from 1 up");
    }
    return Double.parseDouble(factor.text());
  }

  /** A one-shot command ignores {@code url}, because it serves blobs on its own port. */
  static BlobApiSettings blobApi(Setting blobApi, Flags flags) {
    Setting url = blobApi.get("url");
    return new BlobApiSettings(
        blobApi.get("enabled").flag(true),
        flags.oneShot()
            ? null
            : url.orNull(given -> given.url().toString().replaceFirst("/+$", "")),
        blobApi.get("blobThreshold").or(0L, size -> size.bytes(0, Long.MAX_VALUE)));
  }

  static Limits limits(Setting limits) {
    Limits defaults = Limits.defaults();
    Setting message = limits.get("maxMessageBytes");
    long messageBytes =
        message.or((long) defaults.maxMessageBytes(), size -> size.bytes(1, MAX_MESSAGE_BYTES));
    MemoryPlan plan = MemoryPlan.DEFAULT.withMessagesOf(messageBytes);
    warnIfLowered(message, messageBytes, plan.maxMessageBytes());
    Setting buffered = limits.get("maxBufferedBytes");
    if (buffered.isPresent() && !buffered.text().equals("auto")) {
      long bufferedBytes = buffered.bytes(1, Long.MAX_VALUE);
      plan = plan.withRequestsOf(bufferedBytes);
      warnIfLowered(buffered, bufferedBytes, plan.size(PoolName.REQUESTS));
    }
    return new Limits(
        plan.maxMessageBytes(),
        plan.size(PoolName.REQUESTS),
        limits.get("maxDepth").or(defaults.maxDepth(), depth -> depth.integer(1, MAX_DEPTH)),
        limits.get("maxBatchItems").atLeast(1, defaults.maxBatchItems()),
        limits.get("maxSubflowDepth").atLeast(0, defaults.maxSubflowDepth()),
        limits
            .get("maxBlobBytes")
            .or(defaults.maxBlobBytes(), size -> size.bytes(1, MAX_BLOB_BYTES)));
  }

  private static void warnIfLowered(Setting size, long asked, long possible) {
    if (possible < asked) {
      size.warn(
          "is more than a heap of "
              + (MemoryPlan.DEFAULT.heapBytes() >> 20)
              + " MiB can honour, so "
              + possible
              + " bytes apply; raise -Xmx, or lower it");
    }
  }
}
