package dev.stepgate.pull;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.memory.Reservation;
import dev.stepgate.pool.Member;
import dev.stepgate.pool.Slot;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RuntimeMethod;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.function.Supplier;

/**
 * A task as it was sent to one worker, under an id of its own. Its state belongs to the task's
 * event loop.
 *
 * <p>It keeps the worker's slot until that worker tries to claim it, even if another has won or the
 * task has ended. A full worker reads no further, so that try is the first sign that it has room
 * again.
 */
final class Offer implements Assignment {
  /** A worker without a task that lets an offer lie for this long has dropped it. */
  private static final int MAX_IGNORED_TICKS = 10;

  private enum State {
    OPEN,
    CLAIMED,
    CLOSED
  }

  private final PullPool pool;
  private final PullWorker worker;
  private final Slot<Member> slot;
  private final Context loop;
  private final Thread loopThread = Thread.currentThread();
  private final PullTask task;
  private State state = State.OPEN;
  private String id = "";
  private boolean written;
  private int ignoredTicks;
  private Timers.Alarm nextTick = () -> {};

  Offer(PullTask task, PullPool pool, PullWorker worker, Slot<Member> slot) {
    this.task = task;
    this.pool = pool;
    this.worker = worker;
    this.slot = slot;
    this.loop = task.loop();
  }

  PullWorker worker() {
    return worker;
  }

  void send(Json execute) {
    worker.offers().add(this);
    if (worker.isGone()) {
      withdraw();
      return;
    }
    id = pool.services().queues().add(this);
    nextTick = pool.services().timers().after(PullTask.TICK, this::tick);
    worker.send(id, "execute", execute).onComplete(out -> written = true, this::unsent);
  }

  private void unsent(Throwable why) {
    if (why instanceof RpcException unreadable) {
      task.end(Outcome.failure(unreadable.error(), Outcome.Cause.FINAL));
      withdraw();
    } else {
      // The end of the stream withdraws the offer. Any sooner, and the task would come back here.
      worker.disconnect("a task could not be sent: " + RpcError.describe(why));
    }
  }

  private void tick() {
    nextTick = pool.services().timers().after(PullTask.TICK, this::tick);
    boolean isIdle = worker.answersPings() && written && worker.running.get() == 0;
    ignoredTicks = isIdle ? ignoredTicks + 1 : 0;
    if (ignoredTicks >= MAX_IGNORED_TICKS) {
      withdraw();
    }
  }

  void streamEnded() {
    loop.runOnContext(ended -> withdraw());
  }

  void withdraw() {
    if (state == State.OPEN) {
      // In this order, so that the task may be given the slot that comes free.
      state = State.CLOSED;
      task.offerWithdrawn(worker);
      release();
    }
  }

  void release() {
    state = State.CLOSED;
    nextTick.cancel();
    worker.offers().remove(this);
    pool.services().queues().remove(id);
    slot.release();
  }

  @Override
  public Future<Boolean> heartbeat(String workerId) {
    if (!worker.isCalled(workerId)) {
      return Future.succeededFuture(false);
    }
    worker.requests.incrementAndGet();
    return onLoop(
        () -> {
          if (state == State.OPEN && task.isWaiting()) {
            return claim().map(true);
          } else if (task.isRunningAt(this)) {
            return task.heartbeat().map(true);
          }
          withdraw();
          return task.isRunning()
              ? Future.succeededFuture(false)
              : Future.failedFuture(TaskQueues.unknownTask());
        });
  }

  private Future<Void> claim() {
    state = State.CLAIMED;
    nextTick.cancel();
    worker.offers().remove(this);
    Future<Void> cleared = task.claim(this);
    slot.lend();
    return cleared;
  }

  @Override
  public Future<Void> complete(Completion completion) {
    if (completion instanceof Completion.Listed) {
      throw new JsonException("this task asks for a `response` or an `error`");
    }
    worker.requests.incrementAndGet();
    return onLoop(
        () -> {
          if (state == State.OPEN && task.isWaiting()) {
            claim();
          }
          if (!task.isRunningAt(this)) {
            withdraw();
            return Future.failedFuture(TaskQueues.unknownTask());
          } else if (completion instanceof Completion.Output output) {
            complete(new Outcome.Success(output.value(), worker.name()), output.value().size());
          } else if (completion instanceof Completion.Failed failed) {
            complete(task.failure(failed.error(), worker.name(), true), failed.error().weight());
          }
          return Future.succeededFuture();
        });
  }

  private void complete(Outcome outcome, long bytes) {
    Limits limits = pool.services().limits();
    if (bytes > limits.maxMessageBytes()) {
      task.end(
          Outcome.failure(
              limits.tooLarge("the result of worker " + worker.name()), Outcome.Cause.FINAL));
    } else {
      task.complete(outcome, bytes);
      worker.window().completed();
    }
  }

  /**
   * Ends the task, because its worker has sent a result that cannot be read. A retry would get the
   * same.
   */
  void reject(RpcError why) {
    loop.runOnContext(
        rejected -> {
          if (task.isRunningAt(this)) {
            task.end(new Outcome.Failure(why, Outcome.Cause.FINAL, worker.name(), Duration.ZERO));
          }
        });
  }

  Future<Json> callBack(RuntimeMethod method, Json params, Reservation answer, Runnable passedOn) {
    return onLoop(
        () ->
            task.isRunningAt(this)
                ? task.callBack(method, params, answer, passedOn)
                : Future.failedFuture(TaskQueues.unknownTask()));
  }

  /**
   * Each request has a context of its own, so only the thread says whether it is on the task's
   * loop.
   */
  private <T> Future<T> onLoop(Supplier<Future<T>> work) {
    return loopThread.equals(Thread.currentThread()) ? work.get() : EventLoops.call(loop, work);
  }
}
