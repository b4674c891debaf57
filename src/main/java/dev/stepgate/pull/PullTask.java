package dev.stepgate.pull;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Requester;
import dev.stepgate.component.RouteTerms;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.pool.Member;
import dev.stepgate.pool.Placement;
import dev.stepgate.pool.Slot;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RuntimeMethod;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * One attempt of a call in a {@link PullPool}. Everything happens on the call's event loop.
 *
 * <pre>
 *            a worker claims           it completes
 *   WAITING -----------------> RUNNING -------------> ENDED
 *      |                          |                     ^
 *      |                          +-- it is lost, or ---+
 *      |                              takes too long    |
 *      +-- no worker could take it for too long --------+
 * </pre>
 *
 * <p>While it waits it is offered to one worker, and after about each second without a claim to one
 * more. The first claim wins. Cancelling ends it in any state, though nothing can stop its
 * component.
 */
final class PullTask {
  /** The time between a worker's heartbeats, and between the task's looks at its clocks. */
  static final Duration TICK = Duration.ofSeconds(1);

  /** A worker is lost after this many ticks in which it could have sent a heartbeat and did not. */
  private static final int MAX_MISSED_TICKS = 6;

  private final PullPool pool;
  private final WorkerQueue queue;
  private final String path;
  private final RouteTerms terms;
  private final Call call;
  private final PullServices services;
  private final Context loop = requireNonNull(Vertx.currentContext());
  private final Promise<Outcome> outcome = Promise.promise();

  /** Fires at the claim or the end, and takes the task out of the pool's queue. */
  private final Cancellation leftQueue = new Cancellation();

  /** Fires at the end, and ends the callbacks that are still open. */
  private final Cancellation over = new Cancellation();

  private boolean queued;

  /** The workers that have an open offer. The pool reads it from any loop. */
  private final List<PullWorker> offeredTo = new CopyOnWriteArrayList<>();

  private long offeredAt;
  private int ticksWaited;
  private int ticksWithoutWorker;
  private @Nullable Offer claimed;
  private Future<Void> cleared = Future.succeededFuture();
  private boolean hadHeartbeat;
  private long requestsSeen;
  private int ticksWithoutHeartbeat;
  private int missedTicks;
  private int subflowWaits;
  private @Nullable Future<Void> roomForResult;
  private boolean completed;
  private Timers.Alarm nextTick = () -> {};

  PullTask(PullPool pool, WorkerQueue queue, String path, RouteTerms terms, Call call) {
    this.pool = pool;
    this.queue = queue;
    this.path = path;
    this.terms = terms;
    this.call = call;
    this.services = pool.services();
  }

  Future<Outcome> run() {
    if (!queue.mayServe(path, terms)) {
      return Future.succeededFuture(Outcome.unrouted(call.component()));
    }
    nextTick = services.timers().after(TICK, this::tick);
    over.onCancel(call.cancellation().onCancel(() -> end(Outcome.cancelled()))::remove);
    enqueue();
    return outcome.future();
  }

  Context loop() {
    return loop;
  }

  boolean isWaiting() {
    return !leftQueue.isCancelled();
  }

  boolean isRunningAt(Offer offer) {
    return offer.equals(claimed) && !completed && !over.isCancelled();
  }

  /** Whether some worker has claimed it and it has not ended. */
  boolean isRunning() {
    return claimed != null && isRunningAt(claimed);
  }

  /** Waits in the pool's queue for one more worker. */
  private void enqueue() {
    if (queued || !isWaiting()) {
      return;
    }
    queued = true;
    Call waiting =
        new Call(
            call.component(),
            Json.NULL,
            call.attempt(),
            call.origin(),
            call.trace(),
            leftQueue,
            call.avoid());
    new Placement<>(pool.pool(), waiting) {
      @Override
      protected Predicate<Member> suitable() {
        return member ->
            member instanceof PullWorker worker
                && !offeredTo.contains(worker)
                && queue.match(worker, path, terms) != null;
      }

      @Override
      protected void send(Slot<Member> slot) {
        queued = false;
        offer(slot);
      }
    }.run()
        .onSuccess(
            refusal -> {
              queued = false;
              if (isWaiting()) {
                end(refusal);
              }
            });
  }

  private void offer(Slot<Member> slot) {
    PullWorker worker = (PullWorker) slot.instance();
    Listing.Match match = queue.match(worker, path, terms);
    offeredTo.add(worker);
    offeredAt = services.timers().nanos();
    Offer offer = new Offer(this, pool, worker, slot);
    if (match == null || !isWaiting()) {
      offer.withdraw();
    } else {
      offer.send(ExecuteMessage.of(call, match));
    }
  }

  /** An offer has come to nothing. That spends no attempt. */
  void offerWithdrawn(PullWorker worker) {
    offeredTo.remove(worker);
    if (offeredTo.isEmpty()) {
      enqueue();
    }
  }

  /** Completes when the worker may begin. */
  Future<Void> claim(Offer offer) {
    claimed = offer;
    hadHeartbeat = true;
    leftQueue.cancel();
    offer.worker().running.incrementAndGet();
    over.onCancel(
        () -> {
          offer.worker().running.decrementAndGet();
          offer.release();
        });
    Duration limit = pool.settings().executionTimeout();
    if (limit != null) {
      over.onCancel(
          services
                  .timers()
                  .after(
                      limit,
                      () ->
                          lost(
                              "timeout",
                              "the task took longer than executionTimeoutSecs ("
                                  + limit.toSeconds()
                                  + ")"))
              ::cancel);
    }
    cleared = call.beforeSend().get();
    return cleared;
  }

  /** Completes when the worker may go on. */
  Future<Void> heartbeat() {
    hadHeartbeat = true;
    return cleared;
  }

  /**
   * Takes the task's result. A step's large one needs room in the pool {@code runs}. The worker has
   * its answer without waiting for that, because the run that holds the memory may need its slot.
   * Meanwhile the result counts as a request: only a holder of an earlier pool may wait for runs.
   *
   * <p>If it fits in neither pool, this throws, and the worker sends it again later. The task keeps
   * its place among those that wait for room.
   */
  void complete(Outcome result, long bytes) {
    if (bytes <= MemoryPool.SMALL_BYTES || !call.origin().isStep()) {
      completed = true;
      call.reply().set(bytes <= MemoryPool.SMALL_BYTES ? 0 : bytes);
      cleared.onComplete(either -> end(result));
      return;
    }
    Future<Void> room = roomForResult(bytes);
    if (!room.isComplete()) {
      Reservation waiting = services.memory().requests().newReservation();
      if (!waiting.tryResize(bytes)) {
        services.memory().requests().countRefusal();
        throw new RpcException(
            ErrorCodes.SHED,
            "maxBufferedBytes",
            "there is no memory for this result now; send it again");
      }
      over.onCancel(waiting::close);
    }
    completed = true;
    room.onSuccess(
        granted -> {
          // A result that was sent again may have another size.
          call.reply().set(bytes);
          cleared.onComplete(either -> end(result));
        });
  }

  private Future<Void> roomForResult(long bytes) {
    if (roomForResult == null) {
      roomForResult =
          call.reply()
              .resize(bytes)
              .onFailure(never -> end(Outcome.failure(RpcError.from(never), Outcome.Cause.SENT)));
    }
    return roomForResult;
  }

  Future<Json> callBack(RuntimeMethod method, Json params, Reservation answer, Runnable passedOn) {
    AtomicInteger waiting = requireNonNull(claimed).worker().waiting;
    boolean waits = Json.TRUE.equals(params.get("wait"));
    if (waits && subflowWaits++ == 0) {
      waiting.incrementAndGet();
    }
    return Future.succeededFuture(
            new Requester(call.origin(), call.trace(), over, answer, passedOn))
        .compose(requester -> services.callbacks().answer(requester, method.wireName(), params))
        .andThen(
            done -> {
              if (waits && --subflowWaits == 0) {
                waiting.decrementAndGet();
              }
            });
  }

  private void tick() {
    nextTick = services.timers().after(TICK, this::tick);
    if (claimed == null) {
      tickWaiting();
    } else if (!completed && cleared.isComplete()) {
      tickRunning(claimed.worker());
    }
  }

  private static long ticksIn(Duration time) {
    return time.toMillis() / TICK.toMillis();
  }

  private void tickWaiting() {
    List<PullWorker> able =
        queue.workers().stream()
            .filter(worker -> queue.match(worker, path, terms) != null && pool.isInUse(worker))
            .toList();
    ticksWithoutWorker =
        able.stream().allMatch(PullWorker::onlyWaitsForSubflows) ? ticksWithoutWorker + 1 : 0;
    if (able.isEmpty() && !queue.mayServe(path, terms)) {
      end(Outcome.unrouted(call.component()));
    } else if (ticksWithoutWorker >= ticksIn(pool.settings().noWorkerTimeout())) {
      end(pool.noWorker(queue, path, !able.isEmpty()));
    } else if (!call.origin().isStep()
        && ++ticksWaited >= ticksIn(pool.settings().queueTimeout())) {
      end(pool.unclaimed());
    } else if (services.timers().nanos() - offeredAt >= TICK.toNanos() / 2) {
      enqueue();
    }
  }

  /**
   * A Python component that is not {@code async} stops all requests of its process. So a worker
   * that is wholly silent, while its connection answers PINGs, is taken to be at work.
   */
  private void tickRunning(PullWorker worker) {
    long requests = worker.requests.get();
    ticksWithoutHeartbeat = hadHeartbeat ? 0 : ticksWithoutHeartbeat + 1;
    if (ticksWithoutHeartbeat > MAX_MISSED_TICKS) {
      worker.probe();
    }
    if (hadHeartbeat) {
      missedTicks = 0;
    } else if ((requests != requestsSeen || !worker.answersPings())
        && ++missedTicks >= MAX_MISSED_TICKS) {
      lost(
          "workerLost",
          "the task has had no heartbeat for "
              + ticksWithoutHeartbeat
              + "s"
              + (worker.isGone() ? ", and the worker's stream has ended" : ""));
    }
    hadHeartbeat = false;
    requestsSeen = requests;
  }

  private void lost(String reason, String why) {
    String worker = requireNonNull(claimed).worker().name();
    if (!completed) {
      end(
          failure(
              RpcError.of(ErrorCodes.TRANSPORT, reason, "worker " + worker + ": " + why),
              worker,
              false));
    }
  }

  /** With {@code retryAfterSend: false}, a task that may have run is never repeated. */
  Outcome.Failure failure(RpcError error, String worker, boolean fromWorker) {
    boolean mustNotRepeat =
        error.range() == ErrorRange.TRANSPORT && !pool.settings().retryAfterSend();
    return new Outcome.Failure(
        error,
        mustNotRepeat ? Outcome.Cause.FINAL : Outcome.Cause.SENT,
        worker,
        Duration.ZERO,
        fromWorker);
  }

  void end(Outcome result) {
    if (!over.isCancelled()) {
      nextTick.cancel();
      leftQueue.cancel();
      over.cancel();
      outcome.complete(result);
    }
  }
}
