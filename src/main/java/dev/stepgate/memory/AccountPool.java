package dev.stepgate.memory;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The pool of open runs. A run keeps its results until it ends, and nobody knows in advance how
 * large they will be. If all runs could grow until the pool was full, none could finish. So:
 *
 * <ul>
 *   <li>Large accounts grow side by side only while together they fill two fifths of the pool.
 *   <li>Beyond that one account, the leader, may use all that is left, and the others wait for it.
 *   <li>Small accounts are admitted until seven eighths of the pool are used, and may grow further.
 *   <li>If those that wait hold so much that none of them can go on, the largest leads, and may
 *       overdraw the pool by half. Only if that is not enough is it refused.
 * </ul>
 *
 * <p>The in-memory store lives here too. Its blobs make the pool smaller, and its ended runs fill
 * whatever is free. A team is held to less than all this, by {@link AccountShares}.
 */
public final class AccountPool extends MemoryPool {
  /** A leader that has not grown for this long lets another account lead. */
  private static final int IDLE_LEADER_SECONDS = 30;

  private static final int DEADLOCK_SECONDS = 5;

  /** Freed bytes are offered to this many accounts at once, and to the rest within a second. */
  private static final int OFFERS_AT_ONCE = 64;

  private final Consumer<Runnable> inOneSecond;
  private final AccountShares shares;
  private final Set<MemoryAccount> waitingAccounts = new LinkedHashSet<>();
  private volatile @Nullable MemoryAccount leader;

  /** The account that was last chosen to end a deadlock; it matters only while that leads. */
  private @Nullable MemoryAccount overdrawing;

  private volatile Runnable dropEndedRuns = () -> {};
  private long used;
  private long usedBySmall;
  private long blobBytes;
  private long endedRunBytes;
  private int waiting;
  private boolean watching;
  private int leaderIdleSeconds;
  private int deadlockSeconds;

  /** {@code inOneSecond} runs an action after that time. */
  public AccountPool(PoolName name, long size, Consumer<Runnable> inOneSecond) {
    super(name, size);
    this.inOneSecond = inOneSecond;
    this.shares = new AccountShares(size);
  }

  /** An empty account, for work that has already been accepted. */
  public MemoryAccount newAccount() {
    return new MemoryAccount(this);
  }

  /** The same within a team's share; null is for work without a team. */
  public MemoryAccount newAccount(@Nullable MemoryShare share) {
    MemoryAccount account = newAccount();
    account.share = share;
    return account;
  }

  /** Whether a team's share has room for new work of that size. */
  public synchronized boolean shareAdmits(MemoryShare share, long bytes) {
    return shares.admits(share, bytes);
  }

  /** The most that one team's work can hold. */
  public long maxShare() {
    return shares.ceiling();
  }

  synchronized void joinShare(MemoryAccount account, MemoryShare share) {
    AccountShares.count(account, -1);
    account.share = share;
    AccountShares.count(account, 1);
  }

  /** Puts the first bytes of new work into its reservation; false if it has to be turned away. */
  public boolean admit(MemoryAccount account, Reservation first, long bytes) {
    synchronized (this) {
      boolean fits =
          bytes <= SMALL_BYTES
              ? used + bytes <= room() / 8 * 7
              : waiting == 0
                  && (fitsBesideOthers(bytes) || (used == usedBySmall && used + bytes <= room()));
      if (!fits || !shares.admits(account.share, bytes)) {
        countRefusal();
        return false;
      }
      // Nobody else has the reservation yet, so its lock may be taken under this one.
      first.set(bytes);
      account.granted = account.total;
    }
    makeRoomFor(bytes);
    return true;
  }

  @Override
  public synchronized long used() {
    return used + storeBytes();
  }

  @Override
  public synchronized int waiting() {
    return waiting;
  }

  /** The part of {@link #used} that the in-memory store holds. */
  public synchronized long storeBytes() {
    return blobBytes + endedRunBytes;
  }

  /** Whether the in-memory store may take another blob. Blobs get at most half of the pool. */
  public synchronized boolean hasRoomForBlob(long bytes) {
    return blobBytes + bytes <= size() / 2 && used <= room();
  }

  /** Notes what the in-memory store holds, and returns how much its ended runs may hold. */
  public synchronized long storeHolds(long blobs, long endedRuns) {
    boolean freed = blobs < blobBytes;
    blobBytes = blobs;
    endedRunBytes = endedRuns;
    if (freed) {
      offer(OFFERS_AT_ONCE);
    }
    // Some room stays, as runs that have just ended are about to be read.
    return Math.max(room() - used, size() / 16);
  }

  /** {@code action} has the in-memory store give way to open runs. */
  public void onGrowth(Runnable action) {
    dropEndedRuns = action;
  }

  boolean tryTake(MemoryAccount account, long more) {
    synchronized (this) {
      if (!take(account, more)) {
        return false;
      }
    }
    makeRoomFor(more);
    return true;
  }

  synchronized void adjust(MemoryAccount account, long change) {
    count(account, change);
    if (change < 0) {
      account.granted = Math.min(account.granted, account.total);
      if (account == leader && account.total == 0) {
        leader = null;
        overdrawing = null;
      }
      offer(OFFERS_AT_ONCE);
    }
  }

  // A wait for zero bytes (whenRoom) is never refused for the length of the queue: its run would
  // not go on again. Each account has at most one such wait, so they are bounded too.
  synchronized void enqueue(MemoryAccount account, Waiter waiter) {
    if (account.refusal != null || (waiter.bytes > 0 && waiting >= MAX_WAITING)) {
      waiter.refuse(account.refusal != null ? account.refusal : tooManyWaiting());
      return;
    }
    waiter.outcome.future().onSuccess(granted -> makeRoomFor(waiter.bytes));
    waits.increment();
    waiting++;
    account.waiters.add(waiter);
    waitingAccounts.add(account);
    // Check again: memory may have been freed between the failed try and this wait.
    offerTo(account);
    if (!watching) {
      watching = true;
      inOneSecond.accept(this::watch);
    }
  }

  synchronized void withdraw(MemoryAccount account, Waiter waiter) {
    if (account.waiters.remove(waiter)) {
      waiting--;
      waiter.refuse(Reservation.abandoned());
      offerTo(account);
    }
  }

  synchronized void withdrawAll(MemoryAccount account) {
    List.copyOf(account.waiters).forEach(waiter -> withdraw(account, waiter));
  }

  void rest(MemoryAccount account) {
    if (account == leader) {
      synchronized (this) {
        leader = account == leader ? null : leader;
        offer(OFFERS_AT_ONCE);
      }
    }
  }

  private void makeRoomFor(long bytes) {
    if (bytes > SMALL_BYTES) {
      dropEndedRuns.run();
    }
  }

  private long room() {
    return size() - blobBytes;
  }

  private boolean fitsBesideOthers(long more) {
    return used - usedBySmall + more <= (room() - usedBySmall) / 5 * 2;
  }

  private boolean take(MemoryAccount account, long more) {
    long growth = account.total + more - account.granted;
    boolean isSmall = growth <= SMALL_BYTES;
    boolean mayLead = leader == null || leader == account;
    boolean mayGrow = used + more <= room() / 16 * 15 && shares.mayGrow(account, more);
    if (growth <= 0 || (mayGrow && fitsBesideOthers(more))) {
      account.granted = account.total + more;
    } else if (isSmall && mayGrow) {
      // Leave `granted` as it is. An account that keeps growing in small steps then passes
      // SMALL_BYTES, and has to follow the rules for large ones.
      count(account, more);
      return true;
    } else if (mayLead
        && shares.mayLead(account, more)
        && (used + more <= room() || (account == overdrawing && fitsOverdraft(account, more)))) {
      lead(account);
      account.granted = account.total + more;
    } else if (mayLead && isSmall && more == 0) {
      // The pool is over its size, and only the end of a run frees memory. So let one run at a time
      // go on, as long as it grows only a little.
      lead(account);
    } else {
      return false;
    }
    count(account, more);
    return true;
  }

  private boolean fitsOverdraft(MemoryAccount account, long more) {
    return shares.mayLead(account, more)
        && account.total + more <= size()
        && used + blobBytes + more <= size() / 2 * 3;
  }

  private void lead(MemoryAccount account) {
    overdrawing = leader == account ? overdrawing : null;
    leader = account;
    leaderIdleSeconds = 0;
  }

  private void count(MemoryAccount account, long change) {
    usedBySmall -= account.total <= SMALL_BYTES ? account.total : 0;
    AccountShares.count(account, -1);
    account.total += change;
    AccountShares.count(account, 1);
    usedBySmall += account.total <= SMALL_BYTES ? account.total : 0;
    used += change;
  }

  /** Serves those that wait: the leader first, and then the others in order of arrival. */
  private void offer(int maxAccounts) {
    if (waiting > 0) {
      MemoryAccount first = leader;
      if (first != null) {
        offerTo(first);
      }
      waitingAccounts.stream().limit(maxAccounts).toList().forEach(this::offerTo);
    }
  }

  private void offerTo(MemoryAccount account) {
    for (Iterator<Waiter> waiters = account.waiters.iterator(); waiters.hasNext(); ) {
      Waiter waiter = waiters.next();
      if (take(account, waiter.bytes)) {
        waiters.remove();
        waiting--;
        waiter.grant();
      }
    }
    if (account.waiters.isEmpty()) {
      waitingAccounts.remove(account);
    }
  }

  /** Runs each second while anybody waits. */
  private synchronized void watch() {
    MemoryAccount first = leader;
    if (first != null && (first.isStuck() || ++leaderIdleSeconds >= IDLE_LEADER_SECONDS)) {
      leader = null;
    }
    offer(Integer.MAX_VALUE);
    MemoryAccount largest = largestInDeadlock(waitingAccounts, room());
    if (largest != null && fitsOverdraft(largest, largest.leastWanted())) {
      lead(largest);
      overdrawing = largest;
      offerTo(largest);
      largest = null;
    }
    largest = largest != null ? largest : largestInDeadlockOfShare();
    deadlockSeconds = largest == null ? 0 : deadlockSeconds + 1;
    if (largest != null && deadlockSeconds >= DEADLOCK_SECONDS) {
      deadlockSeconds = 0;
      refuse(largest);
    }
    watching = waiting > 0;
    if (watching) {
      inOneSecond.accept(this::watch);
    }
  }

  /** Null if some stuck account could go on once all work that is not stuck has ended. */
  private @Nullable MemoryAccount largestInDeadlock(Collection<MemoryAccount> among, long room) {
    List<MemoryAccount> stuck = new ArrayList<>(among);
    stuck.removeIf(account -> !account.isStuck());
    long free = room - stuck.stream().mapToLong(account -> account.total).sum();
    MemoryAccount largest =
        stuck.stream().max(Comparator.comparingLong(account -> account.total)).orElse(null);
    // A small account that could go on would free nothing for the others.
    return stuck.stream()
            .filter(account -> account == largest || account.total > SMALL_BYTES)
            .anyMatch(account -> account.leastWanted() <= free)
        ? null
        : largest;
  }

  /** The same among the accounts of one team. Small ones can always go on, one at a time. */
  private @Nullable MemoryAccount largestInDeadlockOfShare() {
    return waitingAccounts.stream()
        .filter(account -> account.share != null)
        .collect(Collectors.groupingBy(account -> Objects.requireNonNull(account.share)))
        .values()
        .stream()
        .flatMap(team -> Stream.ofNullable(largestInDeadlock(team, shares.ceiling())))
        .filter(largest -> largest.total + largest.leastWanted() > SMALL_BYTES)
        .findAny()
        .orElse(null);
  }

  private void refuse(MemoryAccount account) {
    MemoryException why =
        new MemoryException.TooLarge(
            "the runs under way hold more inputs and results than this heap allows ("
                + size()
                + " bytes, the memory pool `"
                + name().label()
                + "`"
                + (account.share == null ? "" : ", of which a team gets three quarters")
                + "); pass large values as blobs, or raise -Xmx");
    countRefusal();
    account.refusal = why;
    account.whenRefused.accept(why);
    account.waiters.forEach(waiter -> waiter.refuse(why));
    waiting -= account.waiters.size();
    account.waiters.clear();
    waitingAccounts.remove(account);
  }
}
