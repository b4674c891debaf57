package dev.stepgate.store.bytes;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.keys.MasterKey;
import dev.stepgate.store.BlobType;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Objects;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * The line of JSON with which each object begins. The blob's content follows it.
 *
 * @param wasStreamed whether the content came straight from a socket, so that no run has sealed it
 * @param keyId the key that the content is encrypted with, if it is
 */
record BlobHead(
    BlobType type, @Nullable String filename, boolean wasStreamed, @Nullable Long keyId) {

  /** The length of the line that these bytes begin with, with its end; 0 if there is none. */
  static int lengthIn(byte[] start) {
    for (int at = 0; at < start.length; at++) {
      if (start[at] == '\n') {
        return at + 1;
      }
    }
    return 0;
  }

  /** Null if the bytes do not begin with a head. */
  static @Nullable BlobHead read(byte[] start) {
    try {
      Fields line = Fields.of(Json.parse(Arrays.copyOf(start, lengthIn(start)), 1), "the head");
      String key = line.optionalString("key");
      return new BlobHead(
          BlobType.read(line.string("type")),
          line.optionalString("filename"),
          Json.TRUE.equals(line.optional("streamed")),
          key == null ? null : (Long) HexFormat.fromHexDigitsToLong(key));
    } catch (JsonException | IllegalArgumentException damaged) {
      return null;
    }
  }

  /** A unique line gives the object a new ETag, also where that is a hash of its bytes. */
  byte[] toBytes(boolean isUnique) {
    JsonWriter line = Json.object().put("type", type.wireName()).put("filename", filename);
    if (isUnique) {
      line.put("version", UUID.randomUUID().toString());
    }
    if (wasStreamed) {
      line.put("streamed", true);
    }
    if (keyId != null) {
      line.put("key", MasterKey.name(keyId));
    }
    return (line.build() + "\n").getBytes(UTF_8);
  }

  /** This head in place of an older one: a flow stays a flow, and a name stays until another. */
  BlobHead after(BlobHead old) {
    return new BlobHead(
        old.type == BlobType.FLOW ? BlobType.FLOW : type,
        filename != null ? filename : old.filename,
        wasStreamed,
        keyId);
  }

  boolean hasLabelsOf(BlobHead other) {
    return type == other.type && Objects.equals(filename, other.filename);
  }
}
