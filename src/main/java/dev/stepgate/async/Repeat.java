package dev.stepgate.async;

import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.Iterator;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/** Loops over asynchronous steps, which take no more stack or memory however long they go on. */
public final class Repeat {
  private Repeat() {}

  /** Takes one step after another, until one gives false or fails. */
  public static Future<Void> whileTrue(Supplier<Future<Boolean>> step) {
    Promise<Void> done = Promise.promise();
    go(step, done);
    return done.future();
  }

  private static void go(Supplier<Future<Boolean>> step, Promise<Void> done) {
    Future<Boolean> taken;
    do {
      taken = Future.succeededFuture().compose(ready -> step.get());
    } while (taken.succeeded() && taken.result());
    taken.onComplete(
        again -> {
          if (again) {
            go(step, done);
          } else {
            done.complete();
          }
        },
        done::fail);
  }

  /** Works on {@code atOnce} items at a time, and begins no more after a failure. */
  public static <T> Future<Void> forEach(List<T> items, int atOnce, Function<T, Future<?>> work) {
    Iterator<List<T>> groups =
        IntStream.iterate(0, first -> first < items.size(), first -> first + atOnce)
            .mapToObj(first -> items.subList(first, Math.min(first + atOnce, items.size())))
            .iterator();
    return whileTrue(
        () ->
            groups.hasNext()
                ? Future.join(groups.next().stream().map(work).toList()).map(true)
                : Future.succeededFuture(false));
  }
}
