package dev.stepgate.engine.support;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.MemoryBudget;
import io.vertx.core.Future;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * Bounds the memory of what is read from the store for others. The size of a read is known only
 * afterwards, so few are made at once. A large result for which there is no room is dropped, and
 * read again once there is: that way nobody waits while holding a turn.
 */
public final class Reads {
  /** Smaller results are bounded by the number of connections. */
  private static final int UNRESERVED_BYTES = 64 << 10;

  /** A result is held as it was read, as an answer, and in the socket's buffer. */
  public static final int COPIES = 3;

  private static final int MAX_WAITING = 100_000;

  private final MemoryBudget turns;
  private final MemoryBudget largeRoom;

  /** Kept apart, so that one slow download does not hold up every step that fetches a blob. */
  private final MemoryBudget smallRoom;

  private final long mostSmallBytes;
  private final AtomicInteger underWay = new AtomicInteger();

  public Reads(Limits limits, long heap) {
    this.turns = new MemoryBudget(Math.max(2, heap / 6 / limits.maxMessageBytes()));
    this.largeRoom = new MemoryBudget(heap / 4);
    this.smallRoom = new MemoryBudget(heap / 16);
    this.mostSmallBytes = heap / 256;
  }

  /**
   * Makes a read, perhaps twice. It must not wait for a run, or come back here.
   *
   * @param delivered completes when the result is no longer held
   */
  public <T> Future<T> make(
      Supplier<Future<T>> read, ToLongFunction<T> weight, Future<?> delivered) {
    if (underWay.incrementAndGet() > MAX_WAITING) {
      underWay.decrementAndGet();
      return Future.failedFuture(
          new RpcException(
              ErrorCodes.SHED,
              "reads",
              MAX_WAITING + " reads of the store are waiting; try again"));
    }
    return turns
        .reserve(1)
        .compose(turn -> read.get())
        .andThen(done -> turns.release(1))
        .compose(result -> keep(result, weight.applyAsLong(result), read, delivered))
        .andThen(done -> underWay.decrementAndGet());
  }

  /** Makes a read whose result stays in the process. */
  public <T> Future<T> inTurn(Supplier<Future<T>> read) {
    return make(read, result -> 0, Future.succeededFuture());
  }

  /** Makes a read whose weight is known, once there is room for it. */
  public <T> Future<T> withRoom(long weight, Supplier<Future<T>> read, Future<?> delivered) {
    if (isUnreserved(weight, delivered)) {
      return inTurn(read);
    }
    Share share = shareFor(weight);
    return share.heldFor(share.reserve().compose(granted -> read.get()), delivered);
  }

  /** Null unless there is room for {@code result} now. */
  public <T> @Nullable Future<T> keepIfRoom(T result, long weight, Future<?> delivered) {
    if (isUnreserved(weight, delivered)) {
      return Future.succeededFuture(result);
    }
    Share share = shareFor(weight);
    return share.tryReserve() ? share.heldFor(Future.succeededFuture(result), delivered) : null;
  }

  private <T> Future<T> keep(
      T result, long weight, Supplier<Future<T>> again, Future<?> delivered) {
    Future<T> kept = keepIfRoom(result, weight, delivered);
    return kept != null ? kept : withRoom(weight, again, delivered);
  }

  private static boolean isUnreserved(long weight, Future<?> delivered) {
    return weight <= UNRESERVED_BYTES || delivered.isComplete();
  }

  private Share shareFor(long weight) {
    MemoryBudget room = weight <= mostSmallBytes ? smallRoom : largeRoom;
    return new Share(room, Math.min(COPIES * weight, room.capacity()));
  }

  private record Share(MemoryBudget room, long bytes) {
    boolean tryReserve() {
      return room.tryReserve(bytes);
    }

    Future<?> reserve() {
      return room.reserve(bytes);
    }

    <T> Future<T> heldFor(Future<T> result, Future<?> delivered) {
      return result.andThen(
          done ->
              (done.succeeded() ? delivered : Future.succeededFuture())
                  .onComplete(gone -> room.release(bytes)));
    }
  }
}
