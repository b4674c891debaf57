package dev.stepgate.trigger;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.flowfile.Folders;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import io.vertx.core.Future;
import java.io.IOException;
import java.nio.file.FileSystems;
import java.nio.file.Path;
import java.nio.file.PathMatcher;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Fires when a file that matches a glob appears or changes. The cursor records each file's size and
 * modification time as of its last firing.
 */
final class FileSource implements FiringSource {
  private static final int MAX_FILES = 10_000;
  private static final int MAX_DEPTH = 32;

  /**
   * The cursor's key for a counter of deletions; no file has an empty name. The counter is part of
   * each firing's key, so a file that is removed and put back unchanged fires again.
   */
  private static final String DELETIONS = "";

  private final Path root;
  private final String glob;
  private final PathMatcher matcher;
  private @Nullable Map<String, Folders.Stamp> before;
  private Map<String, Folders.Stamp> now = Map.of();

  FileSource(Path root, String glob) {
    this.root = root;
    this.glob = glob;
    // Usually `**` also matches zero folders, but in Java's globs it does not. So try the glob both
    // with and without it.
    List<PathMatcher> either =
        Stream.of(glob, glob.replace("**/", ""))
            .map(each -> FileSystems.getDefault().getPathMatcher("glob:" + each))
            .toList();
    this.matcher = path -> either.stream().anyMatch(each -> each.matches(path));
  }

  @Override
  public Future<?> poll() {
    return Offload.always(this::scan)
        .onSuccess(
            seen -> {
              before = before == null ? Map.of() : now;
              now = seen;
            });
  }

  @Override
  public @Nullable News since(@Nullable Json cursor, int max) {
    if (cursor == null) {
      JsonWriter present = Json.object();
      now.forEach((path, stamp) -> present.put(path, mark(stamp)));
      return new News(List.of(), present.build());
    }
    Map<String, Folders.Stamp> earlier = requireNonNull(before);
    Map<String, Json> fired = cursor.members();
    // Forget only a file that this replica saw disappear. One that it has never seen may be new,
    // and recorded by a replica that scanned more recently.
    boolean changed =
        fired.keySet().removeIf(path -> !now.containsKey(path) && earlier.containsKey(path));
    Json counted = fired.remove(DELETIONS);
    long deletions = (counted == null ? 0 : Long.parseLong(counted.toString())) + (changed ? 1 : 0);
    List<Occurrence> occurrences = new ArrayList<>();
    // Fire only if two scans in a row saw the same file, so that it is not still being written.
    now.forEach(
        (path, stamp) -> {
          if (occurrences.size() < max
              && stamp.equals(earlier.get(path))
              && !mark(stamp).equals(fired.get(path))) {
            fired.put(path, mark(stamp));
            occurrences.add(
                new Occurrence(deletions + "/" + mark(stamp) + path, event(path, stamp)));
          }
        });
    if (!occurrences.isEmpty() && fired.size() > 2 * MAX_FILES) {
      fired.keySet().retainAll(now.keySet());
    }
    fired.put(DELETIONS, Json.of(deletions));
    return changed || !occurrences.isEmpty() ? new News(occurrences, Json.object(fired)) : null;
  }

  private Map<String, Folders.Stamp> scan() throws IOException {
    Path start = root.resolve(glob.replaceFirst("[^/]*[*?\\[{\\\\].*|[^/]*$", ""));
    int depth =
        glob.contains("**") ? MAX_DEPTH : root.resolve(glob).getNameCount() - start.getNameCount();
    return Folders.scan(root, start, depth, matcher::matches, MAX_FILES);
  }

  private static Json mark(Folders.Stamp stamp) {
    return Json.of(stamp.modifiedMillis() + "/" + stamp.size());
  }

  private static Json event(String path, Folders.Stamp stamp) {
    return Json.object()
        .put("type", "file")
        .put("path", path)
        .put("size", stamp.size())
        .put("modifiedAt", Instant.ofEpochMilli(stamp.modifiedMillis()).toString())
        .build();
  }
}
