package dev.stepgate.cli.support;

import dev.stepgate.protocol.ItemCounts;
import java.util.UUID;

/** Prints the run's id on standard error and, for a batch on a terminal, a progress bar. */
public final class Progress {
  private static final int WIDTH = 30;
  private static final String CLEAR_LINE = "\r\033[K";

  /** A line that wraps could not be written over. */
  private static final int MAX_STATUS = 79;

  private final Terminal terminal;
  private boolean named;
  private String status = "";

  public Progress(Terminal terminal) {
    this.terminal = terminal;
  }

  public void show(UUID runId, ItemCounts items, boolean ended) {
    if (!named) {
      named = true;
      terminal.err().println("run_id: " + runId.toString().replace("-", ""));
    }
    if (terminal.isInteractive() && items.total() > 1) {
      int done = items.total() - items.running();
      int filled = (int) ((long) WIDTH * done / items.total());
      terminal
          .err()
          .print(
              "\r["
                  + "#".repeat(filled)
                  + "-".repeat(WIDTH - filled)
                  + "] "
                  + done
                  + "/"
                  + items.total()
                  + (items.failed() > 0 ? ", " + items.failed() + " failed" : "")
                  + (ended ? "\n" : ""));
      terminal.err().flush();
    } else if (ended && terminal.isInteractive() && !status.isEmpty()) {
      terminal.err().print(CLEAR_LINE);
    }
  }

  /**
   * Says how far the run is: on a terminal in place, and elsewhere in a new line when it changes.
   */
  public void status(String text) {
    if (terminal.isInteractive()) {
      terminal.err().print(CLEAR_LINE + text.substring(0, Math.min(text.length(), MAX_STATUS)));
      terminal.err().flush();
    } else if (!text.equals(status)) {
      terminal.err().println(text);
    }
    status = text;
  }

  /** Prints a line that stays, above the progress. */
  public void note(String line) {
    terminal.err().println((terminal.isInteractive() ? CLEAR_LINE : "") + line);
  }
}
