package dev.stepgate.memory;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * What one team holds of each pool, so that it cannot take all of any. Pass it to {@link
 * MessagePool#newReservation(MemoryShare)} and {@link AccountPool#newAccount(MemoryShare)}.
 */
public final class MemoryShare {
  private final Map<MessagePool, MessageShare> ofMessages = new ConcurrentHashMap<>();

  // The lock of the AccountPool guards these two.
  long inAccounts;
  long inLargeAccounts;

  MessageShare of(MessagePool pool) {
    return ofMessages.computeIfAbsent(pool, MessageShare::new);
  }

  /**
   * Whether the share, and not the pool, is what keeps a holder of {@code held} from {@code more}.
   */
  public boolean isFull(MessagePool pool, long held, long more) {
    return !of(pool).fits(held, more);
  }
}
