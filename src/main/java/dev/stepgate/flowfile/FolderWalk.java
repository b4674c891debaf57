package dev.stepgate.flowfile;

import java.io.File;
import java.io.IOException;
import java.nio.file.FileSystemLoopException;
import java.nio.file.FileVisitResult;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.SimpleFileVisitor;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** One walk of {@link Folders#scan}. */
final class FolderWalk extends SimpleFileVisitor<Path> {
  private static final int MAX_VISITED = 100_000;

  private final Path root;
  private final Path start;
  private final Folders.Selection wanted;
  private final int maxFiles;
  private final NavigableMap<String, Folders.Stamp> earlier;
  private final NavigableMap<String, Folders.Stamp> found = new TreeMap<>();
  private @Nullable String problem;
  private int visited;

  FolderWalk(
      Path root,
      Path start,
      Folders.Selection wanted,
      int maxFiles,
      NavigableMap<String, Folders.Stamp> earlier) {
    this.root = root;
    this.start = start;
    this.wanted = wanted;
    this.maxFiles = maxFiles;
    this.earlier = earlier;
  }

  NavigableMap<String, Folders.Stamp> found() {
    return found;
  }

  @Nullable String problem() {
    return problem;
  }

  @Override
  public FileVisitResult preVisitDirectory(Path folder, BasicFileAttributes about)
      throws IOException {
    count();
    if (!folder.equals(start) && !wanted.enters(names(folder))) {
      return FileVisitResult.SKIP_SUBTREE;
    } else if (!Folders.contains(root, folder)) {
      cannotLook(folder, "is a link to outside " + root + ", and is not followed");
      return FileVisitResult.SKIP_SUBTREE;
    }
    return FileVisitResult.CONTINUE;
  }

  @Override
  public FileVisitResult visitFile(Path file, BasicFileAttributes about) throws IOException {
    count();
    if (about.isSymbolicLink() && !earlierBelow(file).isEmpty()) {
      cannotLook(file, "is a link to a folder that is not there");
    } else if (about.isRegularFile() && wanted.takes(names(file))) {
      try {
        found.put(
            key(file),
            new Folders.Stamp(
                about.size(), about.lastModifiedTime().toMillis(), wanted.identityOf(file)));
      } catch (IOException e) {
        return visitFileFailed(file, e);
      }
    }
    return FileVisitResult.CONTINUE;
  }

  @Override
  public FileVisitResult visitFileFailed(Path file, IOException why) throws IOException {
    // A folder that vanishes may be the scanned one being swapped, which the next scan will show.
    boolean isGone =
        why instanceof NoSuchFileException && Files.isDirectory(start) && !file.equals(start);
    if (!isGone
        && !(why instanceof FileSystemLoopException)
        && (file.equals(start) || wanted.enters(names(file)) || wanted.takes(names(file)))) {
      cannotLook(file, "cannot be read (" + why.getClass().getSimpleName() + ")");
    }
    return FileVisitResult.CONTINUE;
  }

  @Override
  public FileVisitResult postVisitDirectory(Path folder, @Nullable IOException why)
      throws IOException {
    return why == null ? FileVisitResult.CONTINUE : visitFileFailed(folder, why);
  }

  private void cannotLook(Path place, String why) throws IOException {
    if (place.equals(start)) {
      throw new IOException(place + " " + why);
    }
    problem = problem == null ? place + " " + why : problem;
    earlierBelow(place).forEach(found::putIfAbsent);
    found.computeIfAbsent(key(place), earlier::get);
  }

  private NavigableMap<String, Folders.Stamp> earlierBelow(Path folder) {
    return earlier.subMap(
        key(folder) + File.separatorChar,
        true,
        key(folder) + (char) (File.separatorChar + 1),
        false);
  }

  private String key(Path path) {
    return root.relativize(path).toString();
  }

  private List<String> names(Path path) {
    List<String> names = new ArrayList<>();
    root.relativize(path).forEach(name -> names.add(name.toString()));
    return names;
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
}
