package dev.stepgate.transport.outbound;

import dev.stepgate.async.Cancellation;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.Limits;
import java.time.Duration;
import java.util.function.Consumer;

/**
 * What one request may use.
 *
 * @param timeout for everything: connecting, redirects, waiting for memory and reading the answer
 * @param maxBytes the largest body of an answer, before and after unpacking
 * @param limitName what the error for a larger body calls that limit
 * @param memory counts a large body, from before it is read until its owner closes it
 * @param checkUrl sees every URL before it is requested, and throws to forbid it
 */
public record Bounds(
    Duration timeout,
    int maxBytes,
    String limitName,
    Cancellation cancellation,
    Reservation memory,
    int maxRedirects,
    Consumer<HttpUrl> checkUrl) {

  /** Reserves no memory, and returns a redirect as the answer. */
  public static Bounds of(
      Duration timeout, int maxBytes, String limitName, Cancellation cancellation) {
    return new Bounds(
        timeout, maxBytes, limitName, cancellation, Reservation.uncounted(), 0, url -> {});
  }

  public static Bounds of(Duration timeout, Limits limits, Cancellation cancellation) {
    return of(timeout, limits.maxMessageBytes(), "limits.maxMessageBytes", cancellation);
  }

  public Bounds countedIn(Reservation reservation) {
    return new Bounds(
        timeout, maxBytes, limitName, cancellation, reservation, maxRedirects, checkUrl);
  }

  public Bounds followingRedirects(int max, Consumer<HttpUrl> check) {
    return new Bounds(timeout, maxBytes, limitName, cancellation, memory, max, check);
  }
}
