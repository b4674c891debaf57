package dev.stepgate.cli.support;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.JsonException;
import java.io.BufferedOutputStream;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A command's streams, environment and working directory. Tests pass their own.
 *
 * @param isInteractive whether {@code err} is an interactive terminal
 */
public record Terminal(
    InputStream in,
    PrintStream out,
    PrintStream err,
    boolean isInteractive,
    Map<String, String> environment,
    Path directory) {
  /**
   * The real process. Output is forced to UTF-8, because Java 17 would use the locale's encoding,
   * and under the "C" locale that turns non-ASCII text into question marks.
   */
  public static Terminal ofProcess() {
    return new Terminal(
        System.in,
        utf8(FileDescriptor.out),
        utf8(FileDescriptor.err),
        errIsTerminal(),
        System.getenv(),
        Path.of(""));
  }

  private static PrintStream utf8(FileDescriptor stream) {
    return new PrintStream(new BufferedOutputStream(new FileOutputStream(stream)), true, UTF_8);
  }

  /**
   * {@code System.console()} looks at stdin and stdout, which are often redirected while stderr is
   * a terminal. So ask /proc about stderr itself.
   */
  @SuppressWarnings("SystemConsoleNull") // Only a guess, where there is no /proc.
  private static boolean errIsTerminal() {
    try {
      return Files.readSymbolicLink(Path.of("/proc/self/fd/2"))
          .toString()
          .matches("/dev/(pts/|tty).*");
    } catch (IOException noProc) {
      return System.console() != null;
    }
  }

  public Path file(Path given) {
    return directory.resolve(given);
  }

  byte[] read(Path given) {
    try {
      return Files.readAllBytes(file(given));
    } catch (IOException e) {
      throw new JsonException(
          given
              + ": "
              + (Files.exists(file(given))
                  ? "cannot be read: " + e.getMessage()
                  : "there is no such file"));
    }
  }

  /** Writes lines to a file, or to standard output if there is none. */
  public void write(@Nullable Path given, List<String> lines) throws IOException {
    if (given != null) {
      Files.writeString(
          file(given), lines.stream().map(line -> line + "\n").collect(Collectors.joining()));
    } else if (!lines.isEmpty()) {
      out.println(String.join("\n", lines));
    }
  }
}
