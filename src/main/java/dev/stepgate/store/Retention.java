package dev.stepgate.store;

import java.time.Duration;

/**
 * The {@code retention} section of the config.
 *
 * @param runs how long a run is kept after its root has ended
 * @param maxRuns how many ended runs are kept, subflows included; those that ended first go first
 * @param blobs how long a blob that no kept run has used is kept after its last use
 */
public record Retention(Duration runs, int maxRuns, Duration blobs) {
  public static final Retention DEFAULTS =
      new Retention(Duration.ofDays(7), 100_000, Duration.ofDays(7));

  /**
   * A blob's time of last use is updated at most this often, so that most reads need no write.
   * Blobs are kept this much longer to make up for it.
   */
  public Duration blobUseSlack() {
    return blobs.dividedBy(100);
  }
}
