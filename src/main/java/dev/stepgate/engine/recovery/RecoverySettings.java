package dev.stepgate.engine.recovery;

import java.time.Duration;

/**
 * The {@code recovery} section of the config.
 *
 * @param enabled whether runs without an owner are looked for after the start too
 * @param maxClaimsPerCheck {@link Integer#MAX_VALUE} for no limit, like the next
 * @param leaseTtl how long a silent replica keeps its runs
 */
public record RecoverySettings(
    boolean enabled,
    Duration checkInterval,
    int maxClaimsPerCheck,
    int maxStartupRecovery,
    Duration leaseTtl) {
  public static final RecoverySettings DEFAULTS =
      new RecoverySettings(
          true,
          Duration.ofSeconds(2),
          Integer.MAX_VALUE,
          Integer.MAX_VALUE,
          Duration.ofSeconds(30));

  /** How long a request waits for a run's owner: long enough for a dead owner to be replaced. */
  public Duration ownerTimeout() {
    return leaseTtl.plusSeconds(10);
  }
}
