package dev.stepgate.component;

import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.util.List;
import java.util.Optional;

/** A source of components: one entry under {@code plugins} in the config. */
public interface Provider {
  /** Begins to reach or launch what it needs. It returns at once; calls wait until it is usable. */
  default void start() {}

  /**
   * Its components, by the names that it knows them by, before any route rewrites them. Pattern
   * components may be missing from the list.
   */
  Future<List<ComponentInfo>> list();

  /** Fails with an {@link dev.stepgate.protocol.RpcException} if there is no such component. */
  default Future<ComponentInfo> info(String component) {
    return list()
        .map(
            all ->
                all.stream()
                    .filter(info -> info.component().equals(component))
                    .findAny()
                    .orElseThrow(
                        () ->
                            new RpcException(
                                ErrorCodes.COMPONENT_NOT_FOUND,
                                "unknownComponent",
                                "there is no component " + component)));
  }

  /**
   * Makes one attempt. Whatever goes wrong is an {@link Outcome.Failure}, and a cancelled call ends
   * promptly.
   *
   * @param component the provider's own name for it, as the route rewrote it
   */
  Future<Outcome> execute(String component, Call call);

  /** Whether the provider queues calls. If so, it must await {@link Call#beforeSend} itself. */
  default boolean queues() {
    return false;
  }

  /** Whether it sends a large input on piece by piece, and so holds no copy of it. */
  default boolean streamsInput() {
    return false;
  }

  /** Its queue and instances, for {@code /workers} and {@code /ready}; empty if it has no pool. */
  default Optional<PoolStatus> poolStatus() {
    return Optional.empty();
  }

  /** Empty if it has no pool. */
  default Optional<InstanceControl> instances() {
    return Optional.empty();
  }

  /** Whether it launches its workers itself. */
  default boolean launches() {
    return false;
  }

  /**
   * Tells it, before its start, which provider it replaces. It may take over the calls that wait
   * there.
   */
  default void succeed(Provider replaced) {}

  /** Stops the processes and closes the connections that the provider opened. */
  default Future<Void> close() {
    return Future.succeededFuture();
  }
}
