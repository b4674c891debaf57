package dev.stepgate.store;

import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.store.files.StoreWithFiles;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Content under the id that its bytes give it. Type and filename are not part of the id. */
public final class Blob {
  /** The content of a stand-in: see {@link StoreWithFiles}. */
  private static final byte[] STAND_IN = {0};

  /** The one blob whose own bytes are those of a stand-in. */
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
   * The blobs that it names, which are kept as long as it is. Only a blob that is being put tells
   * them.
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

  /** Whether its true content is in a file. */
  public boolean isStandIn() {
    return Arrays.equals(content, STAND_IN) && !id.equals(LIKE_A_STAND_IN.id);
  }

  /** The content as JSON; throws {@link JsonException} if it is not. */
  public Json json() {
    return Json.parse(content, Integer.MAX_VALUE);
  }
}
