package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Programs;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.Stream;

/** A serving command in a process of its own, and the lines that it prints. */
final class Served implements AutoCloseable {
  private final Process process;
  private final BlockingQueue<String> unread = new LinkedBlockingQueue<>();
  private final List<String> read = new ArrayList<>();

  private Served(Process process) {
    this.process = process;
    Thread reader = new Thread(() -> process.inputReader(UTF_8).lines().forEach(unread::add));
    reader.setDaemon(true);
    reader.start();
  }

  static Served start(Path directory, String... words) throws IOException {
    return new Served(
        new ProcessBuilder(Stream.concat(Stream.of(Programs.LAUNCHER), Stream.of(words)).toList())
            .directory(directory.toFile())
            .redirectErrorStream(true)
            .start());
  }

  /** The first line that has the text, whenever it was printed. */
  String await(String text) {
    for (int next = 0; ; next++) {
      if (next == read.size()) {
        try {
          read.add(Await.next(unread));
        } catch (RuntimeException e) {
          throw new AssertionError("no `" + text + "` in:\n" + String.join("\n", read), e);
        }
      }
      if (read.get(next).contains(text)) {
        return read.get(next);
      }
    }
  }

  /** The address that {@code dev} prints. */
  String url() {
    return await("The console is at").replaceFirst(".*(http://[^/]+).*", "$1");
  }

  @Override
  public void close() {
    process.toHandle().destroy();
    Await.result(process.onExit());
  }
}
