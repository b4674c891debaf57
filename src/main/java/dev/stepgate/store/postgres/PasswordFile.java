package dev.stepgate.store.postgres;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFileAttributeView;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** libpq's {@code .pgpass}: lines of {@code host:port:database:user:password}. */
final class PasswordFile {
  private static final Logger LOG = LoggerFactory.getLogger(PasswordFile.class);

  private final Path file;
  private volatile boolean hasWarned;

  PasswordFile(Path file) {
    this.file = file;
  }

  /** The password of the first line that matches, or an empty one. It blocks. */
  String passwordFor(String host, int port, String database, String user) {
    List<String> wanted = List.of(host, Integer.toString(port), database, user);
    return text()
        .lines()
        .filter(line -> !line.startsWith("#"))
        .map(PasswordFile::fields)
        .filter(fields -> fields.size() > wanted.size() && matches(fields, wanted))
        .map(fields -> unescape(fields.get(wanted.size())))
        .findFirst()
        .orElse("");
  }

  private String text() {
    try {
      PosixFileAttributeView view = Files.getFileAttributeView(file, PosixFileAttributeView.class);
      if (view == null
          || PosixFilePermissions.toString(view.readAttributes().permissions())
              .endsWith("------")) {
        return new String(Files.readAllBytes(file), UTF_8);
      }
      warnOnce("others have access to it; run chmod 600 on it");
    } catch (IOException e) {
      warnOnce("it cannot be read");
    }
    return "";
  }

  private void warnOnce(String why) {
    if (!hasWarned) {
      hasWarned = true;
      LOG.warn("the password file {} is ignored: {}", file, why);
    }
  }

  private static boolean matches(List<String> fields, List<String> wanted) {
    return IntStream.range(0, wanted.size())
        .allMatch(i -> fields.get(i).equals("*") || unescape(fields.get(i)).equals(wanted.get(i)));
  }

  /** Splits at each colon that no backslash escapes. */
  private static List<String> fields(String line) {
    List<String> fields = new ArrayList<>();
    int start = 0;
    for (int at = 0; at < line.length(); at += line.charAt(at) == '\\' ? 2 : 1) {
      if (line.charAt(at) == ':') {
        fields.add(line.substring(start, at));
        start = at + 1;
      }
    }
    fields.add(line.substring(start));
    return fields;
  }

  private static String unescape(String field) {
    return field.replaceAll("\\\\(.)", "$1");
  }
}
