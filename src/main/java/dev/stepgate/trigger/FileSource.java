package dev.stepgate.trigger;

import dev.stepgate.async.Offload;
import dev.stepgate.flow.glob.Glob;
import dev.stepgate.flowfile.Folders;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import io.vertx.core.Future;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Fires when a file that matches a glob appears or changes. The cursor records each file's size and
 * modification time as of its last firing.
 */
final class FileSource implements FiringSource, Folders.Selection {
  private static final int MAX_FILES = 10_000;
  private static final int MAX_DEPTH = 32;

  /**
   * The cursor's key for a counter of deletions; no file has an empty name. The counter is part of
   * each firing's key, so a file that is removed and put back unchanged fires again.
   */
  private static final String DELETIONS = "";

  private final Path root;
  private final Glob glob;
  private Folders.Scan before = Folders.Scan.NONE;
  private Folders.Scan latest = Folders.Scan.NONE;

  FileSource(Path root, Glob glob) {
    this.root = root;
    this.glob = glob;
  }

  @Override
  public Future<Optional<String>> poll() {
    Folders.Scan earlier = latest;
    return Offload.always(
            () ->
                Folders.scan(
                    root, root.resolve(glob.folder()).normalize(), this, MAX_FILES, earlier))
        .map(
            seen -> {
              before = earlier;
              latest = seen;
              return Optional.ofNullable(seen.problem());
            });
  }

  @Override
  public boolean enters(List<String> folder) {
    return folder.size() < MAX_DEPTH && glob.mayMatchBelow(folder);
  }

  @Override
  public boolean takes(List<String> file) {
    return glob.matches(file);
  }

  @Override
  public @Nullable News since(@Nullable Json cursor, int max) {
    Map<String, Folders.Stamp> now = latest.files();
    if (cursor == null) {
      JsonWriter present = Json.object();
      now.forEach((path, stamp) -> present.put(path, mark(stamp)));
      return new News(List.of(), present.build(), 0);
    }
    Map<String, Folders.Stamp> earlier = before.files();
    Map<String, Json> fired = cursor.members();
    // Forget only a file that this replica saw disappear. One that it has never seen may be new,
    // and recorded by a replica that scanned more recently. Nor has a file disappeared if its whole
    // folder is away, or if an unmounted volume has left an empty one in its place.
    boolean changed =
        Objects.equals(before.folderId(), latest.folderId())
            && fired.keySet().removeIf(path -> !now.containsKey(path) && earlier.containsKey(path));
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
    return changed || !occurrences.isEmpty() ? new News(occurrences, Json.object(fired), 0) : null;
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
