package dev.stepgate.testing;

import dev.stepgate.component.Pools;
import dev.stepgate.component.Provider;
import io.vertx.core.Future;
import java.util.Map;

/** For a REST API that is tested without plugins. */
public record NoPools() implements Pools {
  @Override
  public Map<String, Provider> providers() {
    return Map.of();
  }

  @Override
  public Future<Void> restart(String plugin) {
    throw new AssertionError("there is no plugin " + plugin);
  }
}
