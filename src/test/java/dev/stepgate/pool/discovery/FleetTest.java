package dev.stepgate.pool.discovery;

import static dev.stepgate.testing.TestGateway.pool;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.pool.Pool;
import dev.stepgate.pool.PoolLimits;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.TestGateway;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(VertxExtension.class)
class FleetTest {
  private record Idle(String name) implements Fleet.Managed {
    @Override
    public String dialectLabel() {
      return null;
    }

    @Override
    public void start() {}

    @Override
    public void reopen() {}

    @Override
    public Future<Void> close() {
      return Future.succeededFuture();
    }
  }

  @Test
  void anErrorDoesNotEndDiscovery(@TempDir Path folder, Vertx vertx) throws IOException {
    Path file = Files.writeString(folder.resolve("workers"), "my_worker:8080");
    ManualTimers timers = new ManualTimers();
    Duration every = Duration.ofMillis(700);
    Duration hour = Duration.ofHours(1);
    Pool<Idle> members =
        new Pool<>(
            "w",
            new PoolLimits(1, 1, 1, hour, hour, hour, false),
            timers,
            new SimpleMeterRegistry(),
            text -> text);
    AtomicBoolean broken = new AtomicBoolean(true);
    new Fleet<>("w", members, vertx, timers)
        .follow(
            new InstanceSource.File(file, every),
            false,
            address -> {
              if (broken.getAndSet(false)) {
                throw new IllegalStateException("this address cannot be used");
              }
              return new Idle(address.name());
            });

    timers.advance(timers.awaitAlarm(every::equals));
    timers.awaitAlarm(every::equals);

    assertThat(members.status().instances())
        .singleElement()
        .extracting(instance -> instance.name())
        .isEqualTo("http://my_worker:8080");
  }

  @Test
  void theConfigTakesUnderscoresInEveryUrl() {
    assertThat(
            TestGateway.config(
                    pool("url: 'http://my_worker:8080'")
                        + "blobApi: { url: 'http://step_gate:7840/api/v1/blobs' }")
                .blobApi()
                .url())
        .contains("step_gate");
  }
}
