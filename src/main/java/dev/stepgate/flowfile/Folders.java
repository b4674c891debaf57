package dev.stepgate.flowfile;

import static java.util.Objects.requireNonNullElse;

import java.io.IOException;
import java.nio.file.FileVisitOption;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Collections;
import java.util.List;
import java.util.NavigableMap;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Looks at the files in a folder. It blocks. */
public final class Folders {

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

  /** What a change to a file is detected by. {@code identity} comes from the {@link Selection}. */
  public record Stamp(long size, long modifiedMillis, @Nullable Object identity) {}

  /** What a scan looks for. A path is given as its names, from the root on. */
  public interface Selection {
    boolean enters(List<String> folder);

    boolean takes(List<String> file);

    /** What tells a file from another with the same path, size and time, where that matters. */
    default @Nullable Object identityOf(Path file) throws IOException {
      return null;
    }
  }

  /**
   * What a scan saw.
   *
   * @param files keyed by their paths from the root
   * @param folderId tells the scanned folder from another at its path; null if there was none
   * @param problem why some of it could not be seen
   */
  public record Scan(
      NavigableMap<String, Stamp> files, @Nullable Object folderId, @Nullable String problem) {
    public static final Scan NONE = new Scan(Collections.emptyNavigableMap(), null, null);
  }

  /**
   * Scans {@code start}, following only links that stay inside {@code root}. Where it cannot look,
   * it reports the files that {@code earlier} had there: they may well still exist.
   */
  public static Scan scan(Path root, Path start, Selection wanted, int maxFiles, Scan earlier)
      throws IOException {
    BasicFileAttributes about;
    try {
      about = Files.readAttributes(start, BasicFileAttributes.class);
    } catch (NoSuchFileException absent) {
      return new Scan(Scan.NONE.files(), null, "there is no folder " + start);
    }
    if (!about.isDirectory()) {
      return new Scan(Scan.NONE.files(), null, start + " is not a folder");
    }
    FolderWalk walk = new FolderWalk(root, start, wanted, maxFiles, earlier.files());
    Files.walkFileTree(start, Set.of(FileVisitOption.FOLLOW_LINKS), Integer.MAX_VALUE, walk);
    return new Scan(walk.found(), requireNonNullElse(about.fileKey(), start), walk.problem());
  }
}
