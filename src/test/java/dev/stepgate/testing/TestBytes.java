package dev.stepgate.testing;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;

/** Contents for blobs, and a look at where they end up. */
public final class TestBytes {
  private TestBytes() {}

  /** The same bytes for the same size. */
  public static byte[] random(int size) {
    byte[] bytes = new byte[size];
    new Random(size).nextBytes(bytes);
    return bytes;
  }

  /** The files under a blob folder, but for its own two notes. */
  public static List<Path> filesIn(Path folder) {
    try (Stream<Path> entries = Files.list(folder)) {
      // Not Files.walk, which fails if a file goes away meanwhile.
      return entries
          .flatMap(entry -> Files.isDirectory(entry) ? filesIn(entry).stream() : Stream.of(entry))
          .filter(file -> !file.getFileName().toString().matches("format|probe"))
          .toList();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
