package dev.stepgate.cli.support;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads lines of standard input on demand, on a separate thread, so that polling never blocks. */
public final class StdinLines {
  private final BufferedReader reader;
  private @Nullable CompletableFuture<Optional<String>> next;

  public StdinLines(InputStream in) {
    this.reader = new BufferedReader(new InputStreamReader(in, UTF_8));
  }

  /** The next line; null if none has been typed yet, or if the input has ended. */
  @Nullable String poll() {
    return reading().isDone() ? take() : null;
  }

  /** Waits for the next; null at the end. */
  public @Nullable String take() {
    Optional<String> line = reading().join();
    next = line.isPresent() ? null : next;
    return line.orElse(null);
  }

  boolean isOver() {
    return reading().isDone() && reading().join().isEmpty();
  }

  private CompletableFuture<Optional<String>> reading() {
    if (next == null) {
      next =
          CompletableFuture.supplyAsync(
              () -> {
                try {
                  return Optional.ofNullable(reader.readLine());
                } catch (IOException closed) {
                  return Optional.empty();
                }
              },
              work -> {
                Thread thread = new Thread(work, "standard-input");
                thread.setDaemon(true);
                thread.start();
              });
    }
    return next;
  }
}
