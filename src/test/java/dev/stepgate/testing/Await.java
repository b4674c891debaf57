package dev.stepgate.testing;

import static java.util.Objects.requireNonNull;

import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Predicate;
import java.util.function.Supplier;

/** Waits, on a test's own thread, for work on an event loop. */
public final class Await {
  /** Only a failing test waits this long. */
  public static final Duration TIMEOUT = Duration.ofSeconds(60);

  private Await() {}

  /** Returns the result, or throws what the future failed with. */
  public static <T> T result(Future<T> future) {
    return result(future.toCompletionStage().toCompletableFuture());
  }

  public static <T> T result(CompletableFuture<T> future) {
    try {
      return future.get(TIMEOUT.toSeconds(), TimeUnit.SECONDS);
    } catch (ExecutionException e) {
      throw e.getCause() instanceof RuntimeException cause
          ? cause
          : new IllegalStateException(e.getCause());
    } catch (InterruptedException | TimeoutException e) {
      throw new AssertionError("no result within " + TIMEOUT, e);
    }
  }

  /** Starts {@code work} on {@code loop} and returns its result. */
  public static <T> T on(Context loop, Supplier<Future<T>> work) {
    Promise<T> done = Promise.promise();
    loop.runOnContext(
        ignored -> Future.succeededFuture().compose(start -> work.get()).onComplete(done));
    return result(done.future());
  }

  /** Asks again and again, each time a round trip to the server, until the answer is as wanted. */
  public static <T> T until(Supplier<T> ask, Predicate<T> wanted) {
    long deadline = System.nanoTime() + TIMEOUT.toNanos();
    for (T answer = ask.get(); ; answer = ask.get()) {
      if (wanted.test(answer)) {
        return answer;
      } else if (System.nanoTime() > deadline) {
        throw new AssertionError("still " + answer + " after " + TIMEOUT);
      }
    }
  }

  /** Takes the next element that something else puts into the queue. */
  public static <T> T next(BlockingQueue<T> queue) {
    try {
      return requireNonNull(queue.poll(TIMEOUT.toSeconds(), TimeUnit.SECONDS), "nothing arrived");
    } catch (InterruptedException e) {
      throw new AssertionError(e);
    }
  }
}
