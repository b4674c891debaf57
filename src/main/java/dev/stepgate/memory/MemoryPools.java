package dev.stepgate.memory;

import java.util.List;
import java.util.function.Consumer;

/** The pools of one running Stepgate; {@link PoolName} says what each is for. */
public record MemoryPools(
    MemoryPlan plan,
    MessagePool connections,
    MessagePool requests,
    AccountPool runs,
    MessagePool replies,
    MessagePool reads,
    MessagePool scratch) {

  /** {@code inOneSecond} runs an action after that time. */
  public static MemoryPools of(MemoryPlan plan, Consumer<Runnable> inOneSecond) {
    return new MemoryPools(
        plan,
        messages(plan, PoolName.CONNECTIONS),
        messages(plan, PoolName.REQUESTS),
        new AccountPool(PoolName.RUNS, plan.size(PoolName.RUNS), inOneSecond),
        messages(plan, PoolName.REPLIES),
        messages(plan, PoolName.READS),
        messages(plan, PoolName.SCRATCH));
  }

  private static MessagePool messages(MemoryPlan plan, PoolName name) {
    return new MessagePool(name, plan.size(name));
  }

  public List<MemoryPool> all() {
    return List.of(connections, requests, runs, replies, reads, scratch);
  }

  /** Whether answers that nobody reads may be keeping other work waiting or away. */
  public boolean isShort() {
    return replies.waiting() + reads.waiting() > 0 || requests.used() > requests.size() / 2;
  }
}
