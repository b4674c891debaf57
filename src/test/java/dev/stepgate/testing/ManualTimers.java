package dev.stepgate.testing;

import dev.stepgate.async.Timers;
import io.vertx.core.Context;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.PriorityQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Predicate;

/** A clock that moves only when a test says so. */
public final class ManualTimers implements Timers {

  private record Pending(
      long due,
      long order,
      Duration delay,
      Context loop,
      Runnable action,
      AtomicBoolean cancelled) {}

  private final PriorityQueue<Pending> pending =
      new PriorityQueue<>(Comparator.comparingLong(Pending::due).thenComparingLong(Pending::order));
  private long now;
  private long created;
  private final Instant start;

  public ManualTimers() {
    this(Instant.parse("2030-01-01T00:00:00Z"));
  }

  public ManualTimers(Instant start) {
    this.start = start;
  }

  @Override
  public synchronized Alarm after(Duration delay, Runnable action) {
    Pending alarm =
        new Pending(
            now + delay.toNanos(),
            created++,
            delay,
            Vertx.currentContext(),
            action,
            new AtomicBoolean());
    pending.add(alarm);
    notifyAll();
    return () -> {
      alarm.cancelled().set(true);
      synchronized (this) {
        pending.remove(alarm);
      }
    };
  }

  @Override
  public synchronized long nanos() {
    return now;
  }

  @Override
  public Instant instant() {
    return start.plusNanos(nanos());
  }

  /** Moves time on and fires the alarms that fall due, each on the loop that set it. */
  public void advance(Duration by) {
    List<Pending> due = new ArrayList<>();
    synchronized (this) {
      now += by.toNanos();
      while (!pending.isEmpty() && pending.peek().due() <= now) {
        due.add(pending.poll());
      }
    }
    for (Pending alarm : due) {
      Runnable fire =
          () -> {
            if (!alarm.cancelled().get()) {
              alarm.action().run();
            }
          };
      if (alarm.loop() == null) {
        fire.run();
      } else {
        alarm.loop().runOnContext(ignored -> fire.run());
      }
    }
  }

  /** Waits until an alarm with a matching delay is pending, and returns that delay. */
  public synchronized Duration awaitAlarm(Predicate<Duration> matching) {
    long deadline = System.nanoTime() + Await.TIMEOUT.toNanos();
    while (true) {
      Optional<Duration> found = pending.stream().map(Pending::delay).filter(matching).findAny();
      if (found.isPresent()) {
        return found.get();
      }
      long left = deadline - System.nanoTime();
      if (left <= 0) {
        throw new AssertionError(
            "no such alarm among " + pending.stream().map(Pending::delay).toList());
      }
      try {
        TimeUnit.NANOSECONDS.timedWait(this, left);
      } catch (InterruptedException e) {
        throw new AssertionError(e);
      }
    }
  }
}
