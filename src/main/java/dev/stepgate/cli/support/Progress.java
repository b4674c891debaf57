package dev.stepgate.cli.support;

import dev.stepgate.protocol.ItemCounts;
import java.util.UUID;

/** Prints the run's id on standard error and, for a batch on a terminal, a progress bar. */
public final class Progress {
  private static final int WIDTH = 30;

  private final Terminal terminal;
  private boolean named;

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
    }
  }
}
