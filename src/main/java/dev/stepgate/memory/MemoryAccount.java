package dev.stepgate.memory;

import io.vertx.core.Future;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The memory of one piece of work that grows before it ends, such as a run with its subflows. It is
 * the sum of its reservations, and needs no closing of its own. See {@link AccountPool}.
 */
public final class MemoryAccount implements Source {
  private final AccountPool pool;

  // The pool's lock guards these five.
  @Nullable MemoryShare share;
  long total;

  /** How much of the total the pool has granted. The rest was taken without asking. */
  long granted;

  final Set<Waiter> waiters = new LinkedHashSet<>(0);
  @Nullable MemoryException refusal;

  volatile int calls;
  volatile Consumer<MemoryException> whenRefused = why -> {};

  MemoryAccount(AccountPool pool) {
    this.pool = pool;
  }

  /** Counts it, with what it holds already, in a team's share. */
  public void joinShare(MemoryShare of) {
    pool.joinShare(this, of);
  }

  public Reservation newReservation() {
    return new Reservation(this);
  }

  /**
   * Completes when the work may go on, after it has grown by {@link Reservation#set}. It fails if
   * the account is refused.
   */
  public Future<Void> whenRoom() {
    if (pool.tryTake(this, 0)) {
      return Future.succeededFuture();
    }
    Waiter waiter = new Waiter(0);
    enqueue(waiter);
    return waiter.outcome.future();
  }

  /** Ends the waits of {@link #whenRoom}, for work that is over. */
  public void withdrawAll() {
    pool.withdrawAll(this);
  }

  /** Tells how many calls the work has in flight. Each may still end and free some memory. */
  public void countCalls(int inFlight) {
    calls = inFlight;
  }

  /** The work waits for a time or a person, and lets other accounts grow meanwhile. */
  public void rest() {
    pool.rest(this);
  }

  /** {@code action} hears that the work can never go on. It must only pass the news on. */
  public void onRefusal(Consumer<MemoryException> action) {
    whenRefused = action;
  }

  @Override
  public long largest() {
    return pool.size() / 2;
  }

  @Override
  public boolean tryTake(long held, long more) {
    return pool.tryTake(this, more);
  }

  @Override
  public void adjust(long change) {
    pool.adjust(this, change);
  }

  @Override
  public void enqueue(Waiter waiter) {
    pool.enqueue(this, waiter);
  }

  @Override
  public void withdraw(Waiter waiter) {
    pool.withdraw(this, waiter);
  }

  /** Whether only more memory can move it on. */
  boolean isStuck() {
    return !waiters.isEmpty() && waiters.stream().filter(each -> each.bytes > 0).count() >= calls;
  }

  long leastWanted() {
    return waiters.stream().mapToLong(waiter -> waiter.bytes).min().orElse(0);
  }
}
