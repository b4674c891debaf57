package dev.stepgate.transport.outbound;

import dev.stepgate.async.Cancellation;
import dev.stepgate.protocol.Limits;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.function.Consumer;
import java.util.function.LongFunction;

/**
 * What one request may use.
 *
 * @param timeout for everything: connecting, redirects, waiting for memory and reading the answer
 * @param maxBytes the largest body of an answer, before and after unpacking
 * @param limitName what the error for a larger body calls that limit
 * @param reserve sets the memory held for the answer, in bytes, and completes once there is room
 * @param checkUrl sees every URL before it is requested, and throws to forbid it
 */
public record Bounds(
    Duration timeout,
    int maxBytes,
    String limitName,
    Cancellation cancellation,
    LongFunction<Future<Void>> reserve,
    int maxRedirects,
    Consumer<HttpUrl> checkUrl) {

  /** Reserves no memory, and returns a redirect as the answer. */
  public static Bounds of(
      Duration timeout, int maxBytes, String limitName, Cancellation cancellation) {
    return new Bounds(
        timeout,
        maxBytes,
        limitName,
        cancellation,
        bytes -> Future.succeededFuture(),
        0,
        url -> {});
  }

  public static Bounds of(Duration timeout, Limits limits, Cancellation cancellation) {
    return of(timeout, limits.maxMessageBytes(), "limits.maxMessageBytes", cancellation);
  }

  public Bounds reservingWith(LongFunction<Future<Void>> memory) {
    return new Bounds(timeout, maxBytes, limitName, cancellation, memory, maxRedirects, checkUrl);
  }

  public Bounds followingRedirects(int max, Consumer<HttpUrl> check) {
    return new Bounds(timeout, maxBytes, limitName, cancellation, reserve, max, check);
  }
}
