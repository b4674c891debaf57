package dev.stepgate.engine.support;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.async.EventLoops;
import dev.stepgate.protocol.Limits;
import dev.stepgate.testing.Await;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class ReadsTest {
  private static final long LARGE = 4 << 20;
  private static final Future<Void> AT_ONCE = Future.succeededFuture();

  private final Future<Void> never = Promise.<Void>promise().future();
  private final Vertx vertx = Vertx.vertx();
  private final Context loop = vertx.getOrCreateContext();

  /** Two turns, and room for one large result. */
  private final Reads reads = new Reads(new Limits(8 << 20, 1, 1, 1, 1), 64 << 20);

  @AfterEach
  void close() {
    Await.result(vertx.close());
  }

  private Future<Long> make(Supplier<Future<Long>> read, Future<?> delivered) {
    return Await.result(
        EventLoops.call(
            loop, () -> Future.succeededFuture(reads.make(read, size -> size, delivered))));
  }

  private Future<Long> make(long size, Future<?> delivered) {
    return make(() -> Future.succeededFuture(size), delivered);
  }

  @Test
  void aLargeResultWaitsForRoomAndIsReadAgainWhileSmallOrUnheldOnesPass() {
    Promise<Void> delivered = Promise.promise();
    Promise<Void> secondDelivered = Promise.promise();
    AtomicInteger times = new AtomicInteger();
    make(LARGE, delivered.future());
    Future<Long> second =
        make(
            () -> Future.succeededFuture(LARGE + times.incrementAndGet()),
            secondDelivered.future());
    Future<Long> third = make(100 * LARGE, never);

    assertThat(Await.result(make(1, never))).isEqualTo(1);
    assertThat(Await.result(make(200_000, never))).isEqualTo(200_000);
    assertThat(Await.result(make(LARGE, AT_ONCE))).isEqualTo(LARGE);
    assertThat(second.isComplete()).isFalse();
    delivered.complete();
    assertThat(Await.result(second)).isEqualTo(LARGE + 2);
    assertThat(third.isComplete()).isFalse();
    secondDelivered.complete();
    assertThat(Await.result(third)).isEqualTo(100 * LARGE);
  }

  @Test
  void aReadThatFailsGivesUpItsTurn() {
    Promise<Long> failing = Promise.promise();
    make(failing::future, AT_ONCE);
    make(Promise.<Long>promise()::future, AT_ONCE);
    Future<Long> third = make(1, AT_ONCE);

    assertThat(third.isComplete()).isFalse();
    failing.fail("the store is away");
    assertThat(Await.result(third)).isEqualTo(1);
  }
}
