package dev.stepgate.testing;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.stream.Stream;

/** The dumps of databases as each release left them. */
public final class ReleasedStores {
  /** The secret key that they were written with. */
  public static final String KEY = Base64.getEncoder().encodeToString(new byte[32]);

  private ReleasedStores() {}

  public static String dump(int format) throws IOException {
    return Files.readString(Path.of("src/test/resources/format-" + format + ".sql"));
  }

  /** Fills the empty database of a {@code sqlite:} or {@code postgresql:} URL. */
  public static void restore(int format, String url) throws IOException {
    String sql =
        url.startsWith("sqlite")
            ? dump(format)
            : dump(format).replace(" x'", " '\\x").replace("(x'", "('\\x");
    Stream.of(sql.split(";\n")).forEach(statement -> Postgres.execute(url, statement));
  }

  /** The config of a server on that database, which keeps its old runs. */
  public static String config(String url, WireWorker worker) {
    return TestGateway.pool(TestGateway.urls(worker))
        + "storageConfig: { type: "
        + url.substring(0, url.indexOf(':'))
        + ", databaseUrl: '"
        + url
        + "' }\nretention: { runs: 36500d, blobs: 36500d }\n";
  }
}
