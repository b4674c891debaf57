package dev.stepgate.store;

import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Bytes that are identified by their hash. The type and the filename do not affect the id. */
public final class Blob {
  private static final int MAX_FILENAME = 1024;

  /**
   * The content of a stand-in: a placeholder for a blob whose real bytes are in a file or a bucket.
   * See {@code StoreWithBytes}.
   */
  private static final byte[] STAND_IN = {0};

  /**
   * The real blob whose content happens to be that one byte. It must not be taken for a stand-in.
   */
  public static final Blob LIKE_A_STAND_IN = ofBytes(STAND_IN, BlobType.BINARY, null);

  private final String id;
  private final BlobType type;
  private final byte[] content;
  private final @Nullable String filename;
  private final List<String> links;

  /** A blob whose id is already known, as a store reads it back. */
  public Blob(String id, BlobType type, byte[] content, @Nullable String filename) {
    this(id, type, content, filename, List.of());
  }

  public Blob(
      String id, BlobType type, byte[] content, @Nullable String filename, List<String> links) {
    this.links = links;
    this.id = id;
    this.type = type;
    this.content = content;
    this.filename = filename;
  }

  /** Returns the name, or throws {@link JsonException} if it is too long. */
  public static @Nullable String requireUsableFilename(@Nullable String name) {
    if (name != null && name.length() > MAX_FILENAME) {
      throw new JsonException("a blob's filename may have at most " + MAX_FILENAME + " characters");
    }
    return name;
  }

  /** Hashes the bytes, which takes time in proportion to their size. */
  public static Blob ofBytes(byte[] content, BlobType type, @Nullable String filename) {
    return new Blob(ContentId.of(content), type, content, filename);
  }

  /** Rewrites the value in its canonical form and hashes that. */
  public static Blob ofJson(Json data, BlobType type, @Nullable String filename) {
    return ofCanonical(data.canonical(), type, filename);
  }

  public static Blob ofCanonical(Json data, BlobType type, @Nullable String filename) {
    byte[] content = data.asBytes();
    return new Blob(ContentId.of(content), type, content, filename, BlobLinks.in(data, type));
  }

  /**
   * The ids of the blobs that this one refers to, which are kept as long as it is. The list is
   * empty for a blob that was read back from a store.
   */
  public List<String> links() {
    return links;
  }

  public String id() {
    return id;
  }

  public BlobType type() {
    return type;
  }

  /** The stored bytes themselves, which must not be changed. */
  public byte[] content() {
    return content;
  }

  public @Nullable String filename() {
    return filename;
  }

  public Blob standIn() {
    return new Blob(id, type, STAND_IN, null, links);
  }

  /** Whether its true content is in a file or a bucket. */
  public boolean isStandIn() {
    return Arrays.equals(content, STAND_IN) && !id.equals(LIKE_A_STAND_IN.id);
  }

  /** The content as JSON; throws {@link JsonException} if it is not. */
  public Json json() {
    return Json.parse(content, Integer.MAX_VALUE);
  }
}
