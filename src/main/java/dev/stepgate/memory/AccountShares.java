package dev.stepgate.memory;

import org.jspecify.annotations.Nullable;

/**
 * What a team may hold of an {@link AccountPool}. Its new work is admitted up to half of the pool,
 * and its accounts grow side by side up to five eighths. Only the pool's leader grows beyond that,
 * up to three quarters. Call it with the pool's lock held.
 */
record AccountShares(long poolSize) {
  long ceiling() {
    return poolSize / 4 * 3;
  }

  /** Large accounts have two fifths of the pool, so a team gets half of that for its own. */
  boolean admits(@Nullable MemoryShare share, long bytes) {
    if (share == null) {
      return true;
    }
    boolean isLarge = bytes > MemoryPool.SMALL_BYTES;
    return (isLarge && share.inLargeAccounts == 0)
        ? share.inAccounts + bytes <= ceiling()
        : share.inAccounts + bytes <= poolSize / 2
            && (!isLarge || share.inLargeAccounts + bytes <= poolSize / 5);
  }

  boolean mayGrow(MemoryAccount account, long more) {
    return account.share == null || account.share.inAccounts + more <= poolSize / 8 * 5;
  }

  boolean mayLead(MemoryAccount account, long more) {
    return account.share == null || account.share.inAccounts + more <= ceiling();
  }

  /** Adds the account's total to its share, or with a sign of -1 takes it out. */
  static void count(MemoryAccount account, int sign) {
    MemoryShare share = account.share;
    if (share != null) {
      share.inAccounts += sign * account.total;
      share.inLargeAccounts += account.total > MemoryPool.SMALL_BYTES ? sign * account.total : 0;
    }
  }
}
