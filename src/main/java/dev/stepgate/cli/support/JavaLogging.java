package dev.stepgate.cli.support;

import dev.stepgate.protocol.RpcError;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.LogManager;
import java.util.logging.LogRecord;
import java.util.logging.SimpleFormatter;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Sends {@code java.util.logging}, which OpenTelemetry uses, to our log. Otherwise it would write
 * to stderr in its own format, with a stack trace for every failed export.
 */
final class JavaLogging extends Handler {
  static void redirect() {
    LogManager.getLogManager().reset();
    java.util.logging.Logger.getLogger("").addHandler(new JavaLogging());
  }

  @Override
  public void publish(LogRecord record) {
    Logger log = LoggerFactory.getLogger(String.valueOf(record.getLoggerName()));
    String line =
        new SimpleFormatter().formatMessage(record)
            + (record.getThrown() == null ? "" : " " + RpcError.describe(record.getThrown()));
    if (record.getLevel().intValue() >= Level.WARNING.intValue()) {
      log.warn(line);
    } else {
      log.info(line);
    }
  }

  @Override
  public void flush() {}

  @Override
  public void close() {}
}
