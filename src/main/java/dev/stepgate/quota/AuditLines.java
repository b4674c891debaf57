package dev.stepgate.quota;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.UnaryOperator;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.spi.LoggingEventBuilder;

/**
 * The audit log's lines of one kind. Each kind has its own bound, so a flood of refusals hides no
 * delete. Any thread may use it.
 */
public final class AuditLines {
  private static final Logger AUDIT = LoggerFactory.getLogger("dev.stepgate.audit");
  private static final int MAX_LOGGED_LENGTH = 300;

  private final RateLimiter lines;
  private final AtomicLong skipped = new AtomicLong();

  public AuditLines(int perMinute, Timers timers) {
    this.lines = new RateLimiter(new Rate(perMinute, Duration.ofMinutes(1)), timers);
  }

  /** {@code details} adds the line's keys and values. */
  public void write(String message, UnaryOperator<LoggingEventBuilder> details) {
    if (lines.tryAcquire() > 0) {
      skipped.incrementAndGet();
      return;
    }
    LoggingEventBuilder line = details.apply(AUDIT.atInfo());
    long missed = skipped.getAndSet(0);
    (missed == 0 ? line : line.addKeyValue("skipped", missed)).log("{}", message);
  }

  public static LoggingEventBuilder withCaller(LoggingEventBuilder line, Caller caller) {
    LoggingEventBuilder named = line.addKeyValue("caller", shortened(caller.label()));
    return caller.team() == null ? named : named.addKeyValue("team", caller.team());
  }

  public static String shortened(String text) {
    return text.length() > MAX_LOGGED_LENGTH ? text.substring(0, MAX_LOGGED_LENGTH) + "..." : text;
  }
}
