package dev.stepgate.memory;

import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * A pool for messages, each of which is reserved whole. Large ones wait in order of arrival. They
 * leave the last sixteenth of the pool to small ones, which therefore never wait behind them.
 */
public final class MessagePool extends MemoryPool implements Source {
  private final AtomicLong used = new AtomicLong();
  private final Set<Waiter> small = new LinkedHashSet<>();
  private final Set<Waiter> large = new LinkedHashSet<>();

  /** The sizes of the two queues, so that work that need not wait takes no lock. */
  private volatile int smallWaiting;

  private volatile int largeWaiting;

  public MessagePool(PoolName name, long size) {
    super(name, size);
  }

  /** The size of a pool with room for such a message, and for small ones beside it. */
  static long sizeToHold(long messageBytes) {
    return (messageBytes + SMALL_BYTES) / 7 * 8;
  }

  public Reservation newReservation() {
    return new Reservation(this);
  }

  /** The same within a team's share; null is for work without a team. */
  public Reservation newReservation(@Nullable MemoryShare share) {
    return new Reservation(share == null ? this : share.of(this));
  }

  @Override
  public long used() {
    return used.get();
  }

  @Override
  public int waiting() {
    return smallWaiting + largeWaiting;
  }

  // Small messages are always passing through, so a waiter cannot count on their room being free.
  @Override
  public long largest() {
    return Math.max(size() / 8 * 7, Math.min(size(), SMALL_BYTES));
  }

  @Override
  public boolean tryTake(long held, long more) {
    return (held + more <= SMALL_BYTES ? smallWaiting : largeWaiting) == 0 && take(held, more);
  }

  private boolean take(long held, long more) {
    for (long before = used.get(); ; before = used.get()) {
      boolean mayFill = held + more <= SMALL_BYTES || before == held;
      if (before + more > (mayFill ? size() : size() - size() / 16)) {
        return false;
      } else if (used.compareAndSet(before, before + more)) {
        return true;
      }
    }
  }

  @Override
  public void adjust(long change) {
    used.addAndGet(change);
    if (change < 0 && waiting() > 0) {
      grant();
    }
  }

  @Override
  public synchronized void enqueue(Waiter waiter) {
    if (waiting() >= MAX_WAITING) {
      waiter.refuse(tooManyWaiting());
      return;
    }
    waits.increment();
    queueOf(waiter).add(waiter);
    countWaiting();
    // Check again: memory may have been freed between the failed try and this wait.
    grant();
  }

  @Override
  public synchronized void withdraw(Waiter waiter) {
    if (queueOf(waiter).remove(waiter)) {
      waiter.refuse(Reservation.abandoned());
      grant();
    }
  }

  private Set<Waiter> queueOf(Waiter waiter) {
    return waiter.bytes <= SMALL_BYTES ? small : large;
  }

  private synchronized void grant() {
    grant(small);
    grant(large);
    countWaiting();
  }

  private void grant(Set<Waiter> queue) {
    for (Iterator<Waiter> waiters = queue.iterator(); waiters.hasNext(); ) {
      Waiter first = waiters.next();
      if (!take(0, first.bytes)) {
        return;
      }
      waiters.remove();
      first.grant();
    }
  }

  private void countWaiting() {
    smallWaiting = small.size();
    largeWaiting = large.size();
  }
}
