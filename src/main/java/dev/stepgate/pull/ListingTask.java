package dev.stepgate.pull;

import dev.stepgate.async.Offload;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import java.util.function.Consumer;

/**
 * Asks a worker for its components. It is the first task on every stream, and the probe of a silent
 * worker.
 */
record ListingTask(PullWorker worker, Consumer<Listing> listed, Consumer<String> failed)
    implements Assignment {

  /** Rust claims a listing like any task. */
  @Override
  public Future<Boolean> heartbeat(String workerId) {
    return Future.succeededFuture(worker.isCalled(workerId));
  }

  @Override
  public Future<Void> complete(Completion completion) {
    worker.requests.incrementAndGet();
    if (completion instanceof Completion.Failed failure) {
      failed.accept("it could not list its components: " + failure.error().message());
      return Future.succeededFuture();
    }
    if (!(completion instanceof Completion.Listed answer)) {
      throw new JsonException("this task asks for `list_components`");
    }
    return Offload.sized(
            answer.components().stream().mapToLong(Json::size).sum(),
            () -> Listing.read(answer.components()))
        .onSuccess(listed::accept)
        .onFailure(
            unusable -> failed.accept("its listing is unusable: " + RpcError.describe(unusable)))
        .mapEmpty();
  }
}
