package dev.stepgate.engine.live;

import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.memory.AccountPool;
import dev.stepgate.memory.MemoryAccount;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;

/**
 * One tree's account in the pool of open runs. Large replies are reserved before they are read.
 * Everything else is counted after each turn, and a tree that has grown takes no further turn until
 * the pool has room. It belongs to the tree's event loop.
 */
public final class TreeMemory {
  private static final int OVERHEAD_BYTES = 1280;

  /** Sizes are rounded up to this, so that a small change does not take the pool's lock. */
  private static final int STEP_BYTES = 256;

  private final MemoryAccount account;
  private final Reservation held;
  private boolean hasGrown;
  private boolean isWaiting;

  /** An empty account, for a run that was accepted before. */
  TreeMemory(AccountPool pool) {
    this.account = pool.newAccount();
    this.held = account.newReservation();
  }

  /** The account of a new run; throws if the run cannot be accepted. */
  static TreeMemory admit(AccountPool pool, RunSpec spec) {
    TreeMemory memory = new TreeMemory(pool);
    long bytes = rounded(spec.weight());
    if (pool.admit(memory.account, memory.held, bytes)) {
      return memory;
    }
    String where = "the memory pool `runs` (" + pool.size() + " bytes)";
    throw bytes > pool.size()
        ? new RpcException(
            ErrorCodes.LIMIT,
            "memory",
            "the run's inputs are larger than " + where + "; split them, or raise -Xmx")
        : new RpcException(
            ErrorCodes.SHED,
            "openRuns",
            "the runs under way leave no room in " + where + "; try again");
  }

  /** Counts the state of the tree's runs. */
  public Reservation held() {
    return held;
  }

  MemoryAccount account() {
    return account;
  }

  /** Raises the count but never lowers it: until a commit is done, its entries hold old values. */
  void growTo(long bytes) {
    if (rounded(bytes) > held.bytes()) {
      hasGrown = true;
      held.set(rounded(bytes));
    }
  }

  /** Sets the count to what the runs hold now. Call it after a commit. */
  void settleAt(long bytes) {
    growTo(bytes);
    held.set(rounded(bytes));
  }

  /** Whether the tree may start more work. If not, {@code then} runs once that has changed. */
  boolean hasRoom(Runnable then) {
    if (hasGrown && !isWaiting) {
      hasGrown = false;
      Future<Void> room = account.whenRoom();
      isWaiting = !room.succeeded();
      if (isWaiting) {
        // If the account is refused instead, its run is ended.
        room.onSuccess(
            granted -> {
              isWaiting = false;
              then.run();
            });
      }
    }
    return !isWaiting;
  }

  public void close() {
    held.close();
    if (isWaiting) {
      account.withdrawAll();
    }
  }

  private static long rounded(long bytes) {
    return (OVERHEAD_BYTES + bytes + STEP_BYTES - 1) / STEP_BYTES * STEP_BYTES;
  }
}
