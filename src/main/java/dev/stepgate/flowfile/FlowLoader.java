package dev.stepgate.flowfile;

import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.file.Document;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Reads flows with the files that they name, each file once. It blocks, and throws a {@link
 * JsonException} whose message starts with the place.
 */
public final class FlowLoader {
  private static final int MAX_DEPTH = 64;

  private final @Nullable Path confinedTo;
  private final Map<Path, FlowFile> loaded = new HashMap<>();
  private final Set<Path> loading = new LinkedHashSet<>();

  /** With {@code confinedTo}, no file outside that folder is read. */
  public FlowLoader(@Nullable Path confinedTo) {
    this.confinedTo = confinedTo;
  }

  public FlowFile read(Path path) {
    FlowFile known = loaded.get(path.toAbsolutePath().normalize());
    return known != null ? known : of(path, document(path));
  }

  /** {@code document} stands for the content of {@code path}, which need not exist. */
  public FlowFile of(Path path, Document document) {
    Path key = path.toAbsolutePath().normalize();
    List<FlowFile> named = new ArrayList<>();
    loading.add(key);
    try {
      Json written =
          NamedFlows.withIds(
              FlowReader.withFilesRead(
                  document.value(),
                  name ->
                      document(sibling(path, name, JsonPath.ROOT.field("variables_schema")))
                          .value()),
              (name, at) -> {
                named.add(read(sibling(path, name, at)));
                return named.get(named.size() - 1).flow().id();
              });
      FlowFile file = new FlowFile(path, document, FlowReader.read(written), List.copyOf(named));
      loaded.put(key, file);
      return file;
    } catch (FlowException e) {
      throw new JsonException(
          document.locate(e.path()) + ": " + e.problem() + " (" + e.path() + ")");
    } finally {
      loading.remove(key);
    }
  }

  private Path sibling(Path from, String name, JsonPath at) {
    Path file;
    try {
      file = from.resolveSibling(name).normalize();
    } catch (InvalidPathException e) {
      throw new FlowException(at, "no file can have that name here: " + e.getReason());
    }
    if (loading.contains(file.toAbsolutePath().normalize())) {
      throw new FlowException(
          at,
          "`" + name + "` leads back to this file; a flow that calls itself belongs under `flows`");
    } else if (loading.size() >= MAX_DEPTH) {
      throw new FlowException(at, "files name each other more than " + MAX_DEPTH + " deep");
    } else if (!isAllowed(file)) {
      throw new FlowException(at, "`" + name + "` is outside the flows folder");
    } else if (!Files.exists(file)) {
      throw new FlowException(at, "there is no file " + file);
    }
    return file;
  }

  private Document document(Path file) {
    if (!isAllowed(file)) {
      throw new JsonException(file + ": is a link to outside the flows folder");
    }
    Document document = Document.read(file);
    if (confinedTo != null
        && Stream.of("plugins", "auth").anyMatch(key -> document.value().get(key) != null)) {
      throw new JsonException(file + ": is a config, which a flow of the folder may not read");
    }
    return document;
  }

  private boolean isAllowed(Path file) {
    return confinedTo == null || Folders.contains(confinedTo, file);
  }
}
