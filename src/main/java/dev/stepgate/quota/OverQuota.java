package dev.stepgate.quota;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import java.time.Duration;

/** A team has used up one of its quotas. Over HTTP it is a 429. */
public final class OverQuota extends RpcException {
  private final Duration retryAfter;

  OverQuota(RpcError error) {
    this(error, Duration.ZERO);
  }

  OverQuota(RpcError error, Duration retryAfter) {
    super(error);
    this.retryAfter = retryAfter;
  }

  /** Rounded up, and at least 1. */
  public long retryAfterSeconds() {
    return Math.max(1, retryAfter.plusNanos(999_999_999).toSeconds());
  }
}
