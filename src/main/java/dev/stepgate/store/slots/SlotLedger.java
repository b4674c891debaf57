package dev.stepgate.store.slots;

import io.vertx.core.Future;
import java.util.Map;

/**
 * Who holds the slots of the workers that replicas share, and who waits for one. Slots are granted
 * in the order in which they were asked for. Those of a replica whose lease has run out are free.
 */
public interface SlotLedger {
  /** The slots of one worker that a holder uses, and how many more it wants. */
  record Claim(int held, int wanted) {
    public static final Claim NONE = new Claim(0, 0);
  }

  /** One pool's entries. It has one {@link #declare} under way at a time. */
  interface Holder {
    /**
     * Replaces its claims on these workers, by name. Returns how many of the wanted slots it now
     * holds too, where that is any. A claim says all, so it may be repeated after a failure.
     */
    Future<Map<String, Integer>> declare(Map<String, Claim> claims);

    /** Ends the notices. */
    void close();
  }

  /**
   * Entries for one more pool.
   *
   * @param slots how many each worker has, for all replicas together
   * @param mayBeFree is run, on any thread, when it is worth asking again. A notice can be lost.
   */
  Holder newHolder(int slots, Runnable mayBeFree);
}
