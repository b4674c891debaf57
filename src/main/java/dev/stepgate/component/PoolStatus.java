package dev.stepgate.component;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** A pool as it is at one moment. */
public record PoolStatus(String name, int queued, List<Instance> instances) {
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
