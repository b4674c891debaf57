package dev.stepgate.config;

import dev.stepgate.component.Backoff;
import dev.stepgate.component.BlobApiSettings;
import dev.stepgate.component.RetryRules;
import dev.stepgate.json.Json;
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
    return new Limits(
        limits
            .get("maxMessageBytes")
            .or(defaults.maxMessageBytes(), size -> (int) size.bytes(1, MAX_MESSAGE_BYTES)),
        limits
            .get("maxBufferedBytes")
            .or(
                defaults.maxBufferedBytes(),
                size ->
                    size.text().equals("auto")
                        ? defaults.maxBufferedBytes()
                        : size.bytes(1, Long.MAX_VALUE)),
        limits.get("maxDepth").or(defaults.maxDepth(), depth -> depth.integer(1, MAX_DEPTH)),
        limits.get("maxBatchItems").atLeast(1, defaults.maxBatchItems()),
        limits.get("maxSubflowDepth").atLeast(0, defaults.maxSubflowDepth()));
  }
}
