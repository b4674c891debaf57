package dev.stepgate.engine.live;

import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.memory.AccountPool;
import dev.stepgate.memory.MemoryAccount;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.quota.Team;
import io.vertx.core.Future;
import org.jspecify.annotations.Nullable;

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

  /** The team among whose open runs it counts. */
  private @Nullable Team team;

  /** An empty account, for a run that was accepted before. */
  TreeMemory(AccountPool pool) {
    this.account = pool.newAccount();
    this.held = account.newReservation();
  }

  /** The account of a new run; throws if the run cannot be accepted. */
  static TreeMemory admit(AccountPool pool, RunSpec spec, @Nullable Team team) {
    TreeMemory memory = new TreeMemory(pool);
    long bytes = rounded(spec.weight());
    if (team != null) {
      team.openRun();
      memory.join(team);
    }
    if (pool.admit(memory.account, memory.held, bytes)) {
      return memory;
    }
    memory.close();
    if (team != null && bytes <= pool.maxShare() && !pool.shareAdmits(team.memory(), bytes)) {
      throw team.outOfMemory("runs");
    }
    String where = "the memory pool `runs` (" + pool.size() + " bytes)";
    throw bytes > (team == null ? pool.size() : pool.maxShare())
        ? new RpcException(
            ErrorCodes.LIMIT,
            "memory",
            "the run's inputs are larger than "
                + (team == null ? "" : "a team's share of ")
                + where
                + "; split them, or raise -Xmx")
        : new RpcException(
            ErrorCodes.SHED,
            "openRuns",
            "the runs under way leave no room in " + where + "; try again");
  }

  /** A recovered run's team is known only once its journal has been read. */
  void recoveredFor(@Nullable Team owner) {
    if (owner != null) {
      owner.recoverRun();
      join(owner);
    }
  }

  private void join(Team owner) {
    team = owner;
    account.joinShare(owner.memory());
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
    if (team != null) {
      team.closeRun();
      team = null;
    }
    if (isWaiting) {
      account.withdrawAll();
    }
  }

  private static long rounded(long bytes) {
    return (OVERHEAD_BYTES + bytes + STEP_BYTES - 1) / STEP_BYTES * STEP_BYTES;
  }
}
