package dev.stepgate.store.admin;

import dev.stepgate.protocol.RpcError;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** What a change of key has rewritten, and what it had to leave. Any thread may use it. */
public final class RekeyReport {
  private static final int MAX_REASONS = 10;

  private final Set<String> reasons = new LinkedHashSet<>();
  private long rewritten;
  private long left;

  public synchronized void rewrote(long count) {
    rewritten += count;
  }

  /** {@code owner} is what the value belongs to, such as a run. */
  public synchronized void leave(String owner, Throwable why) {
    left++;
    if (reasons.size() < MAX_REASONS) {
      reasons.add(owner + ": " + RpcError.describe(why));
    }
  }

  public synchronized long rewritten() {
    return rewritten;
  }

  public synchronized long left() {
    return left;
  }

  /** Why the first few were left. */
  public synchronized List<String> reasons() {
    return List.copyOf(reasons);
  }
}
