package dev.stepgate.json.file;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A JSON or YAML file as a person saved it: its value, and where each part of that is written.
 * Every failure is a {@link JsonException} whose message starts with the place.
 */
public final class Document {
  public static final int DEFAULT_MAX_BYTES = 64 << 20;

  public enum Format {
    JSON,
    YAML;

    /** The format that a file's extension stands for, in any case. */
    public static Optional<Format> of(String fileName) {
      String lower = fileName.toLowerCase(Locale.ROOT);
      if (lower.endsWith(".json")) {
        return Optional.of(JSON);
      }
      return lower.endsWith(".yaml") || lower.endsWith(".yml")
          ? Optional.of(YAML)
          : Optional.empty();
    }
  }

  private final String name;
  private final Json value;

  /** Positions are rarely needed, so they are computed on demand by parsing the text again. */
  private final Supplier<Outline> outliner;

  private @Nullable Outline outline;

  private Document(String name, Json value, Supplier<Outline> outliner) {
    this.name = name;
    this.value = value;
    this.outliner = outliner;
  }

  /** Reads a file in the format of its extension, blocking meanwhile. */
  public static Document read(Path file) {
    Format format =
        Format.of(file.toString())
            .orElseThrow(
                () -> new JsonException(file + ": the name must end in .json, .yaml or .yml"));
    return read(file, format);
  }

  public static Document read(Path file, Format format) {
    try (InputStream in = Files.newInputStream(file)) {
      return parse(file.toString(), in.readNBytes(DEFAULT_MAX_BYTES + 1), format);
    } catch (NoSuchFileException e) {
      throw new JsonException(file + ": there is no such file");
    } catch (AccessDeniedException e) {
      throw new JsonException(file + ": permission denied");
    } catch (IOException e) {
      throw new JsonException(file + ": cannot be read: " + e.getMessage());
    }
  }

  /** Reads bytes, which messages call {@code name}. */
  public static Document parse(String name, byte[] bytes, Format format) {
    return parse(name, bytes, format, Json.DEFAULT_MAX_DEPTH, DEFAULT_MAX_BYTES);
  }

  /** {@code maxBytes} bounds the file, and also what its YAML aliases expand to. */
  public static Document parse(
      String name, byte[] bytes, Format format, int maxDepth, int maxBytes) {
    if (bytes.length > maxBytes) {
      throw new JsonException(name + ": is larger than " + maxBytes + " bytes");
    }
    String text = TextFiles.decode(name, bytes);
    if (format == Format.JSON) {
      JsonFile file = new JsonFile(name, text, maxDepth);
      return new Document(name, file.value(), file::outline);
    }
    return new Document(
        name,
        new YamlReader(name, text, maxDepth, maxBytes, false).read().value(),
        () -> new YamlReader(name, text, maxDepth, maxBytes, true).read().outline());
  }

  /** The content, compact. */
  public Json value() {
    return value;
  }

  /**
   * The {@code file:line:column} of a part, or of its nearest ancestor that exists. A member's
   * place is that of its key.
   */
  public synchronized String locate(JsonPath path) {
    if (outline == null) {
      outline = outliner.get();
    }
    return outline.nearest(path).in(name);
  }
}
