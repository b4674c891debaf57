package dev.stepgate.flow.expr.cel;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;

/**
 * Counts the work of one evaluation against a limit. A unit is one operation, or 32 bytes handled.
 */
public final class Cost {
  /** About a fifth of a second of work. It must stay small, because CEL runs on the event loops. */
  public static final long LIMIT = 1_000_000;

  /**
   * This is an Error, because CEL's {@code ||} and {@code exists} catch exceptions and continue.
   */
  static final class Exceeded extends Error {
    Exceeded() {
      super(null, null, false, false);
    }
  }

  private final long limit;
  private long spent;

  public Cost() {
    this(LIMIT);
  }

  public Cost(long limit) {
    this.limit = limit;
  }

  public long spent() {
    return spent;
  }

  public boolean isExceeded() {
    return spent > limit;
  }

  void spend(long units) {
    spent = Math.min(limit + 1, spent + Math.min(limit + 1, Math.max(0, units)));
    if (isExceeded()) {
      throw new Exceeded();
    }
  }

  RpcError exceeded() {
    return RpcError.of(
        ErrorCodes.LIMIT,
        "expressionCost",
        "the expression takes more than " + limit + " units of work; leave that to a component");
  }
}
