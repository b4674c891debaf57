package dev.stepgate.transport;

import static java.util.Objects.requireNonNull;

import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicLong;

/** A number of bytes that messages may hold at once, shared by all event loops. */
public final class MemoryBudget {
  private record Waiter(long bytes, Context loop, Promise<Void> granted) {}

  private final long capacity;
  private final AtomicLong used = new AtomicLong();
  private final Queue<Waiter> waiting = new ConcurrentLinkedQueue<>();

  public MemoryBudget(long capacity) {
    this.capacity = capacity;
  }

  public long capacity() {
    return capacity;
  }

  public long used() {
    return used.get();
  }

  /** Takes the bytes if they are free and nobody waits for any. */
  public boolean tryReserve(long bytes) {
    return waiting.isEmpty() && take(bytes);
  }

  private boolean take(long bytes) {
    for (long before = used.get(); before + bytes <= capacity; before = used.get()) {
      if (used.compareAndSet(before, before + bytes)) {
        return true;
      }
    }
    return false;
  }

  /**
   * Takes the bytes, at most the capacity, once they are free and those who asked earlier have
   * theirs. A holder must not ask for more, or two of them could wait for each other.
   */
  public Future<Void> reserve(long bytes) {
    if (tryReserve(bytes)) {
      return Future.succeededFuture();
    }
    Waiter waiter = new Waiter(bytes, requireNonNull(Vertx.currentContext()), Promise.promise());
    waiting.add(waiter);
    // A release just before the line above has found nobody waiting.
    grant();
    return waiter.granted().future();
  }

  public void release(long bytes) {
    used.addAndGet(-bytes);
    if (!waiting.isEmpty()) {
      grant();
    }
  }

  private synchronized void grant() {
    while (!waiting.isEmpty() && take(waiting.element().bytes())) {
      Waiter first = waiting.remove();
      first.loop().runOnContext(back -> first.granted().complete());
    }
  }
}
