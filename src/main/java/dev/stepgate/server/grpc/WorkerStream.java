package dev.stepgate.server.grpc;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.EventLoops;
import dev.stepgate.json.Json;
import dev.stepgate.pull.TaskStream;
import dev.stepgate.server.services.ServiceErrors;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;

/** An open {@code PullTasks}. */
final class WorkerStream implements TaskStream {
  /** A Python worker's stream breaks on a larger message. */
  private static final int MAX_TASK_BYTES = 4 << 20;

  private final GrpcCall call;
  private final String callbackAddress;
  private final Context loop = requireNonNull(Vertx.currentContext());
  // Each request has a context of its own, so only the thread says whether a caller is on this
  // loop.
  private final Thread loopThread = Thread.currentThread();
  private final Promise<Void> ended = Promise.promise();

  WorkerStream(GrpcCall call, String callbackAddress) {
    this.call = call;
    this.callbackAddress = callbackAddress;
    call.service().departure().onCancel(ended::tryComplete);
  }

  /**
   * Completes when the worker leaves, and fails with the refusal to send when Stepgate closes the
   * stream.
   */
  Future<Void> ended() {
    return ended.future();
  }

  @Override
  public String callbackAddress() {
    return callbackAddress;
  }

  @Override
  public String peer() {
    return call.http().remoteAddress().toString();
  }

  @Override
  public Future<Void> send(Json task) {
    return loopThread.equals(Thread.currentThread())
        ? write(task)
        : EventLoops.call(loop, () -> write(task));
  }

  private Future<Void> write(Json task) {
    return call.sendWhenRoom(task, MAX_TASK_BYTES, "the task for the worker");
  }

  @Override
  public Future<Void> ping() {
    return EventLoops.call(loop, () -> call.http().connection().ping(Buffer.buffer(new byte[8])))
        .mapEmpty();
  }

  @Override
  public void close(String why) {
    loop.runOnContext(now -> ended.tryFail(ServiceErrors.refusal(503, why)));
  }
}
