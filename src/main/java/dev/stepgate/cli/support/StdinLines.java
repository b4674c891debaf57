package dev.stepgate.cli.support;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Lines of standard input, read only when one is asked for, and without holding up the asker. */
public final class StdinLines {
  private final BufferedReader reader;
  private @Nullable CompletableFuture<Optional<String>> next;

  public StdinLines(InputStream in) {
    this.reader = new BufferedReader(new InputStreamReader(in, UTF_8));
  }

  /** Null while none has been typed, and at the end. */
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
