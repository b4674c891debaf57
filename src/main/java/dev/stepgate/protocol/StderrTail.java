package dev.stepgate.protocol;

import java.util.List;
import java.util.function.UnaryOperator;

/**
 * The end of a message that quotes what a process last printed. A process serves every team, so
 * those lines are only for the log and for callers without a team.
 */
public final class StderrTail {
  private static final String HEADING = "; its last lines on stderr:\n";

  private StderrTail() {}

  public static String append(String message, List<String> lines) {
    return lines.isEmpty() ? message : message + HEADING + String.join("\n", lines);
  }

  public static String remove(String message) {
    int start = message.indexOf(HEADING);
    return start < 0 ? message : message.substring(0, start);
  }

  public static RpcError remove(RpcError error) {
    return new RpcError(error.code(), remove(error.message()), error.data());
  }

  /** Spares the heading. If a secret matched part of it, {@link #remove} would find no tail. */
  public static String redact(String message, UnaryOperator<String> redact) {
    int start = message.indexOf(HEADING);
    return start < 0
        ? redact.apply(message)
        : redact.apply(message.substring(0, start))
            + HEADING
            + redact.apply(message.substring(start + HEADING.length()));
  }
}
