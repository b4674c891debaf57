package dev.stepgate.component;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A pool as it is at one moment.
 *
 * @param pulled whether its workers connect to Stepgate, and not Stepgate to them
 */
public record PoolStatus(String name, int queued, List<Instance> instances, boolean pulled) {

  public PoolStatus(String name, int queued, List<Instance> instances) {
    this(name, queued, instances, false);
  }

  /** One instance; its dialect is null until it has been greeted. */
  public record Instance(
      String name,
      InstanceState state,
      @Nullable String dialect,
      int slotsInUse,
      int slots,
      int streams,
      @Nullable String lastError) {}

  public boolean hasUsableInstance() {
    return instances.stream().anyMatch(instance -> instance.state().isUsable());
  }
}
