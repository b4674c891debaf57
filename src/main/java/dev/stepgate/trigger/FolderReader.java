package dev.stepgate.trigger;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.flowfile.FlowLoader;
import dev.stepgate.flowfile.Folders;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.file.Document;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Reads the flows of a folder. It blocks. */
record FolderReader(Path folder) implements Folders.Selection {
  private static final int MAX_FILES = 2000;
  private static final int MAX_DEPTH = 8;

  Folders.Scan scan(Folders.Scan earlier) throws IOException {
    Folders.Scan scan = Folders.scan(folder, folder, this, MAX_FILES, earlier);
    if (scan.folderId() == null) {
      throw new IOException("the flows folder " + folder + " is not a folder");
    }
    return scan;
  }

  @Override
  public boolean enters(List<String> names) {
    return names.size() < MAX_DEPTH && !isHidden(names);
  }

  @Override
  public boolean takes(List<String> names) {
    return !isHidden(names) && Document.Format.of(names.get(names.size() - 1)).isPresent();
  }

  /** Editors, rsync and Kubernetes use such names for their own files. */
  private static boolean isHidden(List<String> names) {
    return names.get(names.size() - 1).startsWith(".");
  }

  /**
   * Deploy tools keep or fix a file's time, so a new version may have the old one's size and time.
   */
  @Override
  public @Nullable Object identityOf(Path file) throws IOException {
    return file.getFileSystem().supportedFileAttributeViews().contains("unix")
        ? Files.readAttributes(file, "unix:ino,ctime")
        : null;
  }

  /** A file that has become broken keeps its last good version, and its name. */
  List<FolderFlow> read(Set<String> files, List<FolderFlow> before) {
    Map<String, FolderFlow.Valid> earlier = new HashMap<>();
    before.stream()
        .filter(flow -> flow.lastValid() != null)
        .forEach(flow -> earlier.put(flow.file(), requireNonNull(flow.lastValid())));
    FlowLoader loader = new FlowLoader(folder);
    Map<String, String> fileByName = new HashMap<>();
    SortedMap<String, FolderFlow> found = new TreeMap<>();
    // Read the files that were already valid first, so that a new copy cannot take their name.
    for (String file :
        files.stream().sorted(Comparator.comparing(each -> !earlier.containsKey(each))).toList()) {
      FolderFlow flow = read(file, loader, earlier.get(file));
      FolderFlow.Valid valid = flow == null ? null : flow.lastValid();
      String holder = valid == null ? null : fileByName.putIfAbsent(valid.name(), file);
      if (valid != null && holder != null) {
        found.put(
            file,
            new FolderFlow(
                file, null, file + ": the name `" + valid.name() + "` is taken by " + holder));
      } else if (flow != null) {
        found.put(file, flow);
      }
    }
    return List.copyOf(found.values());
  }

  /** Null for a file that is something else, such as a config or a schema. */
  private @Nullable FolderFlow read(
      String file, FlowLoader loader, FolderFlow.@Nullable Valid earlier) {
    try {
      Path path = folder.resolve(file);
      boolean isFlow = !Folders.contains(folder, path) || looksLikeFlow(path, content(path));
      if (!isFlow) {
        return earlier == null
            ? null
            : new FolderFlow(file, earlier, path + ": it has neither `steps` nor `output`");
      }
      FlowFile read = loader.read(path);
      String problem = read.firstFatal().orElse(null);
      if (problem != null) {
        return new FolderFlow(file, earlier, problem);
      }
      String name = requireNonNullElse(read.flow().name(), file.replaceFirst("\\.[^.]*$", ""));
      return new FolderFlow(
          file,
          new FolderFlow.Valid(name, read.withNamed().stream().map(FlowFile::flow).toList()),
          null);
    } catch (JsonException e) {
      return new FolderFlow(file, earlier, e.getMessage());
    } catch (IOException | InvalidPathException e) {
      return new FolderFlow(file, earlier, file + ": cannot be read: " + e);
    }
  }

  static byte[] content(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return in.readNBytes(Document.DEFAULT_MAX_BYTES + 1);
    }
  }

  /** Whether it has a flow's keys. If it cannot be parsed, its text is searched for them. */
  static boolean looksLikeFlow(Path file, byte[] content) {
    Predicate<String> has;
    try {
      Json document =
          Document.parse("", content, Document.Format.of(file.toString()).orElseThrow()).value();
      has = key -> document.get(key) != null;
    } catch (JsonException broken) {
      String text = new String(content, ISO_8859_1).replace("\0", "");
      has = key -> Pattern.compile("\\b" + key + "\\W?\\s*:").matcher(text).find();
    }
    return (has.test("steps") || has.test("output")) && !has.test("plugins");
  }
}
