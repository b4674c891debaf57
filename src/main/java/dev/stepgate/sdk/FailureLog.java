package dev.stepgate.sdk;

import org.slf4j.LoggerFactory;

/** Logs through SLF4J if the program has it, since the SDK does not bring it along. */
final class FailureLog {
  private static final String NAME = Execution.class.getName();
  private static final boolean HAS_SLF4J =
      FailureLog.class.getResource("/org/slf4j/LoggerFactory.class") != null;

  private FailureLog() {}

  static void warn(String component, Throwable failure) {
    if (HAS_SLF4J) {
      LoggerFactory.getLogger(NAME).warn("{} failed", component, failure);
    } else {
      System.getLogger(NAME).log(System.Logger.Level.WARNING, component + " failed", failure);
    }
  }
}
