package dev.stepgate.engine;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.engine.journal.Vault;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Retention;
import dev.stepgate.store.Store;
import dev.stepgate.store.memory.MemoryStore;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.TestMemory;
import io.vertx.core.Context;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import io.vertx.core.internal.VertxInternal;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** Gives each test event loops and a clock, and fails it on any exception that a loop swallows. */
public abstract class EngineCase {
  protected final ManualTimers timers = new ManualTimers();
  protected final Vertx vertx = Vertx.vertx(new VertxOptions().setEventLoopPoolSize(2));
  protected final SharedDisk disk = new SharedDisk(timers);
  private final List<Throwable> uncaught = new CopyOnWriteArrayList<>();

  @BeforeEach
  protected void watchLoops() {
    vertx.exceptionHandler(uncaught::add);
  }

  @AfterEach
  protected void closeLoops() {
    List<Throwable> before = List.copyOf(uncaught);
    Await.result(vertx.close());
    assertThat(before).isEmpty();
  }

  protected Context newLoop() {
    return ((VertxInternal) vertx).createEventLoopContext();
  }

  protected Rig inMemory() {
    return replica(new MemoryStore(Retention.DEFAULTS, timers, TestMemory.runs()));
  }

  protected Rig replica(Store store) {
    return new Rig(newLoop(), timers, store, Vault.NONE).recover();
  }

  /** Waits until a step backs off, and lets that pause pass. */
  protected void passBackoff() {
    timers.advance(awaitBackoff());
  }

  protected Duration awaitBackoff() {
    return timers.awaitAlarm(
        delay ->
            delay.compareTo(Rig.BACKOFF.multipliedBy(4).dividedBy(5)) >= 0
                && delay.compareTo(Rig.BACKOFF) <= 0);
  }

  protected static void assertRefused(Runnable request, int code, String words) {
    assertThatThrownBy(request::run)
        .hasMessageContaining(words)
        .isInstanceOfSatisfying(
            RpcException.class, refusal -> assertThat(refusal.error().code()).isEqualTo(code));
  }
}
