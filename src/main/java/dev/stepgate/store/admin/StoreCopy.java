package dev.stepgate.store.admin;

import static java.util.Objects.requireNonNull;

import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.sql.SqlSession;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;

/**
 * Copies a SQL store as it was at one moment, whole or not at all. The source is only read. The
 * copy has the source's format, and is migrated like any store when a server first opens it.
 */
public final class StoreCopy {
  /** The first is filled with the tables, and the second holds the source's replicas. */
  private static final Set<String> NOT_COPIED = Set.of("stepgate_format", "stepgate_nodes");

  /** A server fills these as it starts, so their rows do not make a store worth keeping. */
  private static final Set<String> REPLACEABLE =
      Set.of("stepgate_format", "stepgate_nodes", "stepgate_settings");

  /** What has been copied. */
  public record Copied(int format, long runs, long openRuns, long blobs) {}

  private final SqlSession source;
  private final TableProgress progress;

  public StoreCopy(SqlSession source, TableProgress progress) {
    this.source = source;
    this.progress = progress;
  }

  /** Copies into a PostgreSQL database that holds no data of Stepgate's, in one transaction. */
  public Copied into(SqlSession target) {
    target.update("BEGIN");
    target.lockSchema();
    requireUnused(target);
    List<String> tables = target.tables();
    for (String table : tables) {
      if (!REPLACEABLE.contains(table)
          && !target.query("SELECT 1 FROM " + table + " LIMIT 1").isEmpty()) {
        throw new UnusableStore(
            target + " is not empty: " + table + " has rows; copy into a new database");
      }
    }
    tables.forEach(table -> target.update("DROP TABLE " + table));
    Copied copied = copyTables(target);
    target.update("COMMIT");
    return copied;
  }

  /** Copies into a new SQLite file, which gets its name only once it is complete. */
  public Copied into(Path file) throws IOException {
    // SQLite would apply a log that was left over to the new file.
    for (Path taken : List.of(file, Path.of(file + "-wal"))) {
      if (Files.exists(taken, LinkOption.NOFOLLOW_LINKS)) {
        throw new UnusableStore(taken + " exists already; remove it, or choose another name");
      }
    }
    Path folder = Files.createDirectories(requireNonNull(file.toAbsolutePath().getParent()));
    Path draft = Files.createTempFile(folder, file.getFileName() + ".", ".partial");
    draft.toFile().deleteOnExit();
    try {
      Copied copied;
      try (SqlSession target = SqlSession.sqlite("the SQLite database " + file, draft)) {
        // A draft is never rolled back, and a log would double the room that it needs.
        target.query("PRAGMA journal_mode = OFF");
        target.update("BEGIN");
        copied = copyTables(target);
        target.update("COMMIT");
      }
      Files.move(draft, file);
      try (FileChannel entries = FileChannel.open(folder)) {
        entries.force(true);
      }
      return copied;
    } finally {
      Files.deleteIfExists(draft);
    }
  }

  /** Throws if a replica holds a lease on the database. */
  public static void requireUnused(SqlSession store) {
    if (store.replicas() > 0) {
      throw new UnusableStore(
          store
              + " is in use; stop its replicas, and wait until their leases have run out"
              + " (`recovery.leaseTtlSecs`)");
    }
  }

  private Copied copyTables(SqlSession target) {
    source.update(
        source.isPostgres() ? "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY" : "BEGIN");
    int format = source.format();
    target.createTables(format);
    long runs = 0;
    long blobs = 0;
    for (TableCopy copy : tablesOf(format, source.tables())) {
      long rows = copy.run(source, target, progress);
      runs += copy.table().name().equals("stepgate_trees") ? rows : 0;
      blobs += copy.table().name().equals("stepgate_blobs") ? rows : 0;
    }
    source.update("COMMIT");
    // The owners are processes of the source. Without one, any server may take the run up.
    int open = target.update("UPDATE stepgate_trees SET owner = '' WHERE ended_at IS NULL");
    return new Copied(format, runs, open, blobs);
  }

  private static List<TableCopy> tablesOf(int format, List<String> present) {
    try (SqlSession model = SqlSession.sqlite("a SQLite database in memory", null)) {
      model.createTables(format);
      return model.tables().stream()
          .filter(table -> present.contains(table) && !NOT_COPIED.contains(table))
          .map(table -> TableCopy.of(model, table))
          .toList();
    }
  }
}
