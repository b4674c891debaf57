package dev.stepgate.component;

import io.vertx.core.Future;
import java.util.List;
import java.util.Map;

/** The plugins in force, as their operator sees them. */
public interface Pools {
  /** By name, in the order of the config. */
  Map<String, Provider> providers();

  /** Replaces a plugin's provider with a new one. Its calls in flight end on the old one. */
  Future<Void> restart(String plugin);

  default List<PoolStatus> statuses() {
    return providers().values().stream()
        .flatMap(provider -> provider.poolStatus().stream())
        .toList();
  }
}
