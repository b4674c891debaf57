package dev.stepgate.cli.serve;

import dev.stepgate.config.Config;
import dev.stepgate.config.PluginSettings;
import dev.stepgate.mcp.McpSettings;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.process.Command;
import java.io.IOException;
import java.nio.file.FileVisitResult;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.nio.file.SimpleFileVisitor;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileTime;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Notices changes to the code of launched plugins: the source files under a plugin's directory, and
 * the program or script that its command names. Data files do not count, since workers write them.
 */
final class WorkerFiles {
  private static final int MAX_DEPTH = 8;
  private static final int MAX_ENTRIES = 20_000;
  private static final Pattern CODE =
      Pattern.compile("(?s)[^.].*\\.(py|java|jar|kt|[cm]?[jt]s|go|rs|rb|php|sh)");
  private static final Pattern NOT_OURS =
      Pattern.compile("(?s)\\..*|node_modules|__pycache__|venv|site-packages|target|build");

  private record Stamp(FileTime modified, long size) {}

  /** The files that a plugin was started on, and those that the last look found. */
  private record Seen(Command command, Map<Path, Stamp> running, Map<Path, Stamp> latest) {}

  private Map<String, Seen> seen = Map.of();

  /**
   * The plugins that need a restart. A change counts once two looks in a row agree, so that a file
   * is not run while it is half written.
   */
  Set<String> changed(Config config) {
    Set<String> changed = new TreeSet<>();
    Map<String, Seen> next = new HashMap<>();
    config
        .plugins()
        .forEach(
            (name, plugin) -> {
              Command command = commandOf(plugin);
              if (command == null) {
                return;
              }
              Map<Path, Stamp> now = look(command);
              Seen before = seen.get(name);
              if (before == null || !before.command.equals(command)) {
                next.put(name, new Seen(command, now, now));
              } else if (now.equals(before.latest) && !now.equals(before.running)) {
                changed.add(name);
                next.put(name, new Seen(command, now, now));
              } else {
                next.put(name, new Seen(command, before.running, now));
              }
            });
    seen = next;
    return changed;
  }

  private static @Nullable Command commandOf(PluginSettings plugin) {
    if (plugin instanceof PluginSettings.Workers workers
        && workers.settings().source() instanceof InstanceSource.Launched launched) {
      return launched.command();
    }
    return plugin instanceof PluginSettings.Mcp mcp
            && mcp.settings().location() instanceof McpSettings.Launched server
        ? server.command()
        : null;
  }

  private static Map<Path, Stamp> look(Command command) {
    Map<Path, Stamp> files = new HashMap<>();
    Stream.concat(
            Stream.of(command.program()),
            command.arguments().stream()
                .filter(word -> CODE.matcher(word.replaceFirst(".*/", "")).matches()))
        .forEach(word -> addNamed(command.directory(), word, files));
    try {
      Path root = command.directory().toRealPath();
      Files.walkFileTree(root, Set.of(), MAX_DEPTH, new SourceVisitor(root, files));
    } catch (IOException gone) {
      // A folder that is missing has no files, and its return is a change.
    }
    return files;
  }

  private static void addNamed(Path directory, String word, Map<Path, Stamp> files) {
    try {
      Path file = directory.resolve(word);
      if (Files.isRegularFile(file)) {
        files.put(file, new Stamp(Files.getLastModifiedTime(file), Files.size(file)));
      }
    } catch (IOException | InvalidPathException noFile) {
      // The word names something else.
    }
  }

  private static final class SourceVisitor extends SimpleFileVisitor<Path> {
    private final Path root;
    private final Map<Path, Stamp> files;
    private int entries;

    SourceVisitor(Path root, Map<Path, Stamp> files) {
      this.root = root;
      this.files = files;
    }

    @Override
    public FileVisitResult preVisitDirectory(Path folder, BasicFileAttributes attributes) {
      return !folder.equals(root) && NOT_OURS.matcher(folder.getFileName().toString()).matches()
          ? FileVisitResult.SKIP_SUBTREE
          : counted();
    }

    @Override
    public FileVisitResult visitFile(Path file, BasicFileAttributes attributes) {
      if (CODE.matcher(file.getFileName().toString()).matches()) {
        files.put(file, new Stamp(attributes.lastModifiedTime(), attributes.size()));
      }
      return counted();
    }

    @Override
    public FileVisitResult visitFileFailed(Path file, IOException unreadable) {
      return counted();
    }

    private FileVisitResult counted() {
      return ++entries < MAX_ENTRIES ? FileVisitResult.CONTINUE : FileVisitResult.TERMINATE;
    }
  }
}
