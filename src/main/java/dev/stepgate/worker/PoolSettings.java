package dev.stepgate.worker;

import dev.stepgate.pool.PoolLimits;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.transport.Tls;
import java.time.Duration;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * A plugin of type {@code stepflow}.
 *
 * @param maxConcurrency calls in flight on one instance
 * @param sharedSlots whether {@code maxConcurrency} is for all replicas together
 * @param maxStreams calls open on one instance, counting those that have lent their slot
 * @param maxQueue gateway calls waiting for a slot; steps are never shed
 * @param outageGrace how long work waits while no instance is usable
 * @param timeout one attempt, without the time spent answering its callbacks
 * @param retryAfterSend whether a call that may have run can be repeated
 */
public record PoolSettings(
    InstanceSource source,
    int maxConcurrency,
    boolean sharedSlots,
    int maxStreams,
    int maxQueue,
    Duration queueTimeout,
    Duration outageGrace,
    Duration timeout,
    boolean retryAfterSend,
    Map<String, String> headers,
    @Nullable Tls tls,
    HealthCheck healthCheck) {

  /**
   * How an instance's health is probed.
   *
   * @param path below the instance's URL, unless it starts with a slash
   * @param startTimeout how long a launched worker has to turn healthy
   * @param startInterval the pause between probes until then
   * @param interval the pause between probes of an instance in use
   */
  public record HealthCheck(
      String path, Duration startTimeout, Duration startInterval, Duration interval) {
    public static final HealthCheck DEFAULTS =
        new HealthCheck(
            "health", Duration.ofSeconds(60), Duration.ofMillis(100), Duration.ofSeconds(10));
  }

  public PoolLimits limits() {
    return new PoolLimits(
        maxConcurrency, maxStreams, maxQueue, queueTimeout, outageGrace, timeout, sharedSlots);
  }

  public PoolSettings withSource(InstanceSource other) {
    return new PoolSettings(
        other,
        maxConcurrency,
        sharedSlots,
        maxStreams,
        maxQueue,
        queueTimeout,
        outageGrace,
        timeout,
        retryAfterSend,
        headers,
        tls,
        healthCheck);
  }

  public static PoolSettings defaults(InstanceSource source) {
    return new PoolSettings(
        source,
        256,
        false,
        10_000,
        10_000,
        Duration.ofSeconds(60),
        Duration.ofSeconds(60),
        Duration.ofHours(1),
        true,
        Map.of(),
        null,
        HealthCheck.DEFAULTS);
  }
}
