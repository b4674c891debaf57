package dev.stepgate.flowfile;

import java.io.IOException;
import java.nio.file.FileVisitOption;
import java.nio.file.FileVisitResult;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.SimpleFileVisitor;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Predicate;

/** Looks at the files in a folder. It blocks. */
public final class Folders {
  private static final int MAX_VISITED = 100_000;

  private Folders() {}

  /** Whether a file, or the place where it would be, lies in the folder once links are followed. */
  public static boolean contains(Path folder, Path file) {
    Path existing = file.toAbsolutePath().normalize();
    while (existing.getParent() != null && !Files.exists(existing, LinkOption.NOFOLLOW_LINKS)) {
      existing = existing.getParent();
    }
    try {
      return existing.toRealPath().startsWith(folder.toRealPath());
    } catch (IOException danglingLink) {
      return false;
    }
  }

  /** A file's size and modification time, by which a change to it is detected. */
  public record Stamp(long size, long modifiedMillis) {}

  /**
   * The wanted files under {@code start}, keyed by their paths relative to {@code root}. Names that
   * begin with a dot are skipped, because editors and Kubernetes use them for their own files.
   */
  public static SortedMap<String, Stamp> scan(
      Path root, Path start, int depth, Predicate<Path> wanted, int maxFiles) throws IOException {
    SortedMap<String, Stamp> found = new TreeMap<>();
    Files.walkFileTree(
        start,
        Set.of(FileVisitOption.FOLLOW_LINKS),
        depth,
        new SimpleFileVisitor<>() {
          private int visited;

          @Override
          public FileVisitResult preVisitDirectory(Path folder, BasicFileAttributes about)
              throws IOException {
            count();
            return (folder.equals(start) || !isHidden(folder)) && contains(root, folder)
                ? FileVisitResult.CONTINUE
                : FileVisitResult.SKIP_SUBTREE;
          }

          @Override
          public FileVisitResult visitFile(Path file, BasicFileAttributes about)
              throws IOException {
            count();
            Path relative = root.relativize(file);
            if (about.isRegularFile() && !isHidden(file) && wanted.test(relative)) {
              found.put(
                  relative.toString(),
                  new Stamp(about.size(), about.lastModifiedTime().toMillis()));
            }
            return FileVisitResult.CONTINUE;
          }

          @Override
          public FileVisitResult visitFileFailed(Path file, IOException goneOrUnreadable) {
            return FileVisitResult.CONTINUE;
          }

          private void count() throws IOException {
            if (++visited > MAX_VISITED || found.size() > maxFiles) {
              throw new IOException(
                  start
                      + " has more than "
                      + maxFiles
                      + " matching files, or more than "
                      + MAX_VISITED
                      + " in all");
            }
          }
        });
    return found;
  }

  private static boolean isHidden(Path path) {
    return String.valueOf(path.getFileName()).startsWith(".");
  }
}
