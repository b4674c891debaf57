package dev.stepgate.memory;

import java.util.LinkedHashSet;
import java.util.Set;

/**
 * One team's part of a {@link MessagePool}: half of it, or else one message of any size that the
 * pool takes. A reservation waits here first, and only then in the pool, so that a team's backlog
 * never stands before other teams.
 */
final class MessageShare implements Source {
  private final MessagePool pool;
  private final Set<Waiter> waiters = new LinkedHashSet<>();

  /** It includes those that have gone on to wait in the pool. */
  private long used;

  MessageShare(MessagePool pool) {
    this.pool = pool;
  }

  @Override
  public long largest() {
    return pool.largest();
  }

  synchronized boolean fits(long held, long more) {
    // A few small messages beside it must not keep the largest one out for ever.
    return used + more <= pool.size() / 2
        || (used - held <= pool.size() / 32 && held + more <= largest());
  }

  @Override
  public synchronized boolean tryTake(long held, long more) {
    boolean isNext = waiters.isEmpty() || held + more <= MemoryPool.SMALL_BYTES;
    if (!isNext || !fits(held, more) || !pool.tryTake(held, more)) {
      return false;
    }
    used += more;
    return true;
  }

  @Override
  public void adjust(long change) {
    pool.adjust(change);
    count(change);
  }

  @Override
  public synchronized void enqueue(Waiter waiter) {
    if (waiters.size() >= MemoryPool.MAX_WAITING) {
      waiter.refuse(pool.tooManyWaiting());
    } else {
      waiters.add(waiter);
      passOn();
    }
  }

  @Override
  public synchronized void withdraw(Waiter waiter) {
    if (waiters.remove(waiter)) {
      waiter.refuse(Reservation.abandoned());
      passOn();
    } else {
      pool.withdraw(waiter);
    }
  }

  private synchronized void count(long change) {
    used += change;
    if (change < 0) {
      passOn();
    }
  }

  private void passOn() {
    while (!waiters.isEmpty()) {
      Waiter first = waiters.iterator().next();
      if (!fits(0, first.bytes)) {
        return;
      }
      waiters.remove(first);
      used += first.bytes;
      first.outcome.future().onFailure(refused -> count(-first.bytes));
      pool.enqueue(first);
    }
  }
}
