package dev.stepgate.async;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.ManualTimers;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;

class TurnsTest {
  private final ManualTimers timers = new ManualTimers();
  private final Turns turns =
      new Turns(1, 1, timers, Duration.ofSeconds(1), () -> new IllegalStateException("busy"));

  @Test
  void aFullQueueRefusesAtOnce() {
    Promise<Void> first = Promise.promise();
    turns.take(first::future);
    Future<String> second = turns.take(() -> Future.succeededFuture("ran"));

    assertThat(turns.take(Future::succeededFuture).cause()).hasMessage("busy");
    first.complete();
    assertThat(second.result()).isEqualTo("ran");
  }

  @Test
  void aWaitElsewhereCounts() {
    Supplier<Future<String>> later = turns.takeLater(() -> Future.succeededFuture("ran"));
    assertThat(later.get().result()).isEqualTo("ran");

    timers.advance(Duration.ofSeconds(2));
    assertThat(later.get().cause()).hasMessage("busy");
  }
}
