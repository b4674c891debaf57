package dev.stepgate.engine.support;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.protocol.ErrorCodes;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.Optional;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Loops and waits for asynchronous code, which neither recurse nor hold on to an event loop. */
public final class AsyncLoops {
  private static final Duration FIRST_PAUSE = Duration.ofMillis(100);
  private static final Duration MAX_PAUSE = Duration.ofSeconds(2);

  private AsyncLoops() {}

  /** Repeats {@code round} until it gives a result. */
  public static <T> Future<T> repeat(Supplier<Future<Optional<T>>> round) {
    Promise<T> result = Promise.promise();
    repeat(round, result);
    return result.future();
  }

  private static <T> void repeat(Supplier<Future<Optional<T>>> round, Promise<T> result) {
    Future.succeededFuture()
        .compose(ready -> round.get())
        .onComplete(
            found ->
                found.ifPresentOrElse(
                    result::complete, () -> EventLoops.yieldThen(() -> repeat(round, result))),
            result::fail);
  }

  /**
   * Retries {@code work} at growing intervals, as long as {@code isPassing} accepts its failure.
   */
  public static <T> Future<T> persist(
      Timers timers, Predicate<Throwable> isPassing, Supplier<Future<T>> work) {
    Future<T> first = work.get();
    if (first.succeeded()) {
      return first;
    }
    Promise<T> result = Promise.promise();
    new Object() {
      void follow(Future<T> attempt, Duration pause) {
        attempt.onComplete(
            result::complete,
            failure -> {
              if (isPassing.test(failure)) {
                timers.after(pause, () -> follow(work.get(), longer(pause)));
              } else {
                result.fail(failure);
              }
            });
      }
    }.follow(first, FIRST_PAUSE);
    return result.future();
  }

  /** Waits out a store that is full or unreachable, for as long as somebody wants the result. */
  public static <T> Future<T> throughOutage(
      Timers timers, BooleanSupplier isWanted, Supplier<Future<T>> work) {
    return persist(
        timers,
        failure -> EngineErrors.has(failure, ErrorCodes.SHED) && isWanted.getAsBoolean(),
        work);
  }

  private static Duration longer(Duration pause) {
    Duration doubled = pause.multipliedBy(2);
    return doubled.compareTo(MAX_PAUSE) < 0 ? doubled : MAX_PAUSE;
  }

  /** The result of {@code work}, or none once the timeout has passed; cancelling fails it. */
  public static <T> Future<Optional<T>> within(
      Timers timers, @Nullable Duration timeout, Cancellation cancellation, Future<T> work) {
    if (work.isComplete()) {
      return work.map(Optional::of);
    }
    Promise<Optional<T>> result = Promise.promise();
    Timers.Alarm alarm =
        timeout == null
            ? () -> {}
            : timers.after(timeout, () -> result.tryComplete(Optional.empty()));
    Cancellation.Registration registration =
        cancellation.onCancel(() -> result.tryFail(EngineErrors.cancelled()));
    work.onComplete(value -> result.tryComplete(Optional.of(value)), result::tryFail);
    return result
        .future()
        .andThen(
            over -> {
              alarm.cancel();
              registration.remove();
            });
  }
}
