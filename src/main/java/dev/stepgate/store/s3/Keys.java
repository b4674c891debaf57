package dev.stepgate.store.s3;

import dev.stepgate.json.ContentId;
import org.jspecify.annotations.Nullable;

/**
 * Where things are in the bucket. The layout is that of the blob folder, so that one can be copied
 * to the other.
 *
 * @param root what every key begins with, which ends in a slash
 */
record Keys(String bucket, String root) {
  private static final String USE = ".used";

  static Keys of(String bucket, String prefix) {
    // Keep to a folder of our own, so that retention never deletes the operator's other objects.
    return new Keys(bucket, (prefix.isEmpty() ? "" : prefix + "/") + "stepgate-blobs/");
  }

  String blob(String id) {
    return root + id.substring(0, 2) + "/" + id;
  }

  /** An empty object that is written to note a use, since S3 cannot change an object's time. */
  String use(String id) {
    return blob(id) + USE;
  }

  /** The blob that this is the key of, or of whose use; null for any other key. */
  @Nullable String idOf(String key) {
    String id = key.substring(key.lastIndexOf('/') + 1).replace(USE, "");
    return ContentId.isWellFormed(id) && (key.equals(blob(id)) || key.equals(use(id))) ? id : null;
  }

  String format() {
    return root + "format";
  }

  String uploads() {
    return root + "uploads/";
  }

  /** The config allows no character in a bucket or prefix that would need an escape here. */
  String asCopySource(String key) {
    return "/" + bucket + "/" + key;
  }
}
