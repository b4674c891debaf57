package dev.stepgate.store;

import java.net.URI;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The {@code storageConfig} section of the config.
 *
 * @param runs holds summaries and journals, which are written together; never {@link BlobsOnly}
 * @param blobs the same as {@code runs}, or {@link BlobsOnly}
 * @param encryptBlobs whether all blobs are encrypted, and not only those of runs with secrets
 */
public record StorageSettings(Backend runs, Backend blobs, boolean encryptBlobs) {
  public static final StorageSettings DEFAULTS = of(new InMemory());

  public StorageSettings(Backend runs, Backend blobs) {
    this(runs, blobs, false);
  }

  /** One kind of store. Equal settings mean the same instance. */
  public sealed interface Backend {}

  /** A place for the bytes of blobs, beside the store of the runs. */
  public sealed interface BlobsOnly extends Backend {}

  public record InMemory() implements Backend {}

  /** A null {@code file} is {@code sqlite::memory:}. */
  public record Sqlite(@Nullable Path file, int maxConnections, boolean autoMigrate)
      implements Backend {}

  public record Postgres(String databaseUrl, int maxConnections, boolean autoMigrate)
      implements Backend {
    /** Leaves out the URL, which may hold a password. */
    @Override
    public String toString() {
      return "PostgreSQL";
    }
  }

  /** A null {@code directory} is a temporary one. */
  public record Filesystem(@Nullable Path directory) implements BlobsOnly {}

  /**
   * A bucket of S3 or of a compatible service.
   *
   * @param prefix without a slash at either end; may be empty
   * @param pathStyle whether the bucket is named in the path, and not in the host
   * @param ca the certificates to trust in place of Java's own
   * @param credentials null to look for them where the AWS SDKs do
   */
  public record S3(
      String bucket,
      String prefix,
      URI endpoint,
      String region,
      boolean pathStyle,
      @Nullable Path ca,
      @Nullable Credentials credentials)
      implements BlobsOnly {

    public record Credentials(
        String accessKeyId, String secretAccessKey, @Nullable String sessionToken) {
      @Override
      public String toString() {
        return "(hidden)";
      }
    }

    @Override
    public String toString() {
      return "the S3 bucket " + bucket + " at " + endpoint;
    }
  }

  public static StorageSettings of(Backend all) {
    return new StorageSettings(all, all);
  }
}
