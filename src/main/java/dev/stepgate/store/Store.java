package dev.stepgate.store;

import io.vertx.core.Future;
import java.util.List;

/**
 * One open store. Futures here and in its parts complete on the caller's event loop, possibly
 * before the method returns, and fail with an {@link dev.stepgate.protocol.RpcException} of code
 * {@code SHED} while the store is full or unreachable.
 */
public interface Store {
  RunStore runs();

  /** One for each part that can fail. */
  default List<StoreHealth> health() {
    return List.of();
  }

  /**
   * A blob that was once put as a flow stays a flow; otherwise the latest type wins, as does the
   * latest filename. A use by a run lasts as long as the root of that run's tree is kept.
   */
  BlobStore blobs();

  VersionedKeyValueStore keyValues();

  /** Whether the store has the blob, or a blob that refers to it. This does not count as a use. */
  Future<Boolean> wantsBlob(String id);

  /** Whether runs outlive the process. */
  boolean isDurable();

  /**
   * Removes a blob of type flow, and leaves any other alone.
   *
   * @return false, with nothing removed, if a kept run is a run of that flow or has used the blob,
   *     or if another blob names it
   */
  Future<Boolean> deleteFlow(String flowId);

  /** A named value that all replicas share. If there is none yet, {@code ifAbsent} is stored. */
  Future<String> setting(String name, String ifAbsent);

  /** Removes the ended runs and the blobs that its {@link Retention} no longer covers. */
  Future<Void> sweep();

  /** Finishes the commits that it has taken and gives up every lease. */
  Future<Void> close();
}
