package dev.stepgate.component;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A pool as it is at one moment.
 *
 * @param pulled whether its workers connect to Stepgate, and not Stepgate to them
 * @param sharedSlots whether its slots are shared with other replicas
 */
public record PoolStatus(
    String name, int queued, List<Instance> instances, boolean pulled, boolean sharedSlots) {

  /** One instance; its dialect is null until it has been greeted. */
  public record Instance(
      String name,
      InstanceState state,
      @Nullable String dialect,
      int slotsInUse,
      int slots,
      int streams,
      @Nullable String lastError,
      boolean takenOut,
      boolean restartable) {

    public Instance withSlots(int inUse, int all) {
      return new Instance(
          name, state, dialect, inUse, all, streams, lastError, takenOut, restartable);
    }
  }

  public boolean hasUsableInstance() {
    return instances.stream().anyMatch(instance -> instance.state().isUsable());
  }

  public boolean hasCalls() {
    return queued > 0 || instances.stream().anyMatch(instance -> instance.streams() > 0);
  }
}
