package dev.stepgate.telemetry;

import static java.nio.charset.StandardCharsets.UTF_8;

import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.Appender;
import ch.qos.logback.core.AsyncAppenderBase;
import ch.qos.logback.core.UnsynchronizedAppenderBase;
import java.io.IOException;
import java.io.OutputStream;
import java.util.function.UnaryOperator;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The process's logging. Lines go through a bounded queue, and are dropped when it is full. */
public final class Logs {
  /** The logger for what launched workers print. */
  public static final String WORKER_OUTPUT = "dev.stepgate.process.output";

  /** The logger for the line about each root run that fails. */
  public static final String FAILED_RUNS = "dev.stepgate.engine.failures";

  private static final int QUEUED_LINES = 8192;
  private static final int FLUSH_MILLIS = 500;
  private static final ThreadLocal<Boolean> MUTED = ThreadLocal.withInitial(() -> false);

  /** From least to most verbose. */
  public enum Level {
    OFF,
    ERROR,
    WARN,
    INFO,
    DEBUG,
    TRACE
  }

  public enum Format {
    TEXT,
    JSON
  }

  /** One finished line. */
  public record Line(Level level, String text) {}

  /** Where lines end up. It may block. */
  public interface Sink {
    void write(Line line) throws IOException;

    default Sink and(Sink other) {
      return line -> {
        other.write(line);
        write(line);
      };
    }

    static Sink of(OutputStream stream) {
      return line -> {
        stream.write((line.text() + "\n").getBytes(UTF_8));
        stream.flush();
      };
    }
  }

  private volatile UnaryOperator<String> redact = text -> text;

  Logs(LoggerContext context, Sink sink, Format format, Level own, Level libraries) {
    context.reset();
    AsyncAppenderBase<Line> queue = new AsyncAppenderBase<>();
    queue.setQueueSize(QUEUED_LINES);
    queue.setNeverBlock(true);
    queue.setMaxFlushTime(FLUSH_MILLIS);
    queue.setContext(context);
    queue.addAppender(started(new Writer(sink), context));
    queue.start();
    // Format and redact before queueing. By the time the line is written its run may have ended,
    // and that run's secrets would no longer be known.
    Appender<ILoggingEvent> lines =
        new UnsynchronizedAppenderBase<>() {
          @Override
          protected void append(ILoggingEvent event) {
            if (MUTED.get()) {
              return;
            }
            queue.doAppend(
                new Line(
                    Level.valueOf(event.getLevel().toString()),
                    format == Format.JSON
                        ? LogLines.json(event, redact)
                        : LogLines.text(event, redact)));
          }

          @Override
          public void stop() {
            queue.stop();
            super.stop();
          }
        };
    context.getLogger(Logger.ROOT_LOGGER_NAME).addAppender(started(lines, context));
    context
        .getLogger(Logger.ROOT_LOGGER_NAME)
        .setLevel(ch.qos.logback.classic.Level.toLevel(libraries.name()));
    // When its native library does not load it logs several stacks. The store says why in one line.
    context.getLogger("org.sqlite.SQLiteJDBCLoader").setLevel(ch.qos.logback.classic.Level.OFF);
    context.getLogger("dev.stepgate").setLevel(ch.qos.logback.classic.Level.toLevel(own.name()));
  }

  /** Replaces whatever logging the process had. */
  public static Logs writeTo(Sink sink, Format format, Level own, Level libraries) {
    return new Logs(
        (LoggerContext) LoggerFactory.getILoggerFactory(), sink, format, own, libraries);
  }

  /** Logs what launched workers print, whatever the level of the rest. */
  public void showWorkerOutput() {
    ((LoggerContext) LoggerFactory.getILoggerFactory())
        .getLogger(WORKER_OUTPUT)
        .setLevel(ch.qos.logback.classic.Level.DEBUG);
  }

  /** A command that prints its run's failures itself turns their log lines off. */
  public void showFailedRuns(boolean shown) {
    ((LoggerContext) LoggerFactory.getILoggerFactory())
        .getLogger(FAILED_RUNS)
        .setLevel(shown ? null : ch.qos.logback.classic.Level.OFF);
  }

  /** Drops whatever the current thread logs from now on. */
  public static void muteThisThread() {
    MUTED.set(true);
  }

  /** Passes every message from now on through {@code redact}. */
  public void redactWith(UnaryOperator<String> redact) {
    this.redact = redact;
  }

  /** Writes what is queued, giving up after a moment if nobody reads it. */
  public static void flush() {
    ((LoggerContext) LoggerFactory.getILoggerFactory()).reset();
  }

  private static <E> Appender<E> started(Appender<E> appender, LoggerContext context) {
    appender.setContext(context);
    appender.start();
    return appender;
  }

  /** Unsynchronized, or a write that is stuck on a full pipe would hold up the exit. */
  private static final class Writer extends UnsynchronizedAppenderBase<Line> {
    private final Sink sink;

    Writer(Sink sink) {
      this.sink = sink;
    }

    @Override
    protected void append(Line line) {
      try {
        sink.write(line);
      } catch (IOException e) {
        addError("a log line is lost", e);
      }
    }
  }
}
