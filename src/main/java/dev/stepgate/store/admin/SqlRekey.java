package dev.stepgate.store.admin;

import dev.stepgate.json.Json;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.sql.SqlSession;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/**
 * Rewrites what a SQL store holds under previous keys. Each row is replaced whole, in a short
 * transaction, and only if nobody has changed it meanwhile. So replicas may go on working, and the
 * work may be interrupted and begun again at any point.
 */
public final class SqlRekey {
  /** Enough to hold any marker, key id and nonce, and so to tell one sealed value from another. */
  private static final String HEAD = "substr(content, 1, 32)";

  private static final Table JOURNAL = new Table("stepgate_journal", List.of("root", "sequence"));
  private static final Table GATES = new Table("stepgate_gates", List.of("run", "sequence"));
  private static final Table MAIL = new Table("stepgate_mail", List.of("run", "sequence"));
  private static final Table BLOBS = new Table("stepgate_blob_contents", List.of("id"));
  private static final Table CELLS = new Table("stepgate_cells", List.of("name"));

  /** Knows the form of journal entries. A method throws if the entry cannot be rewritten. */
  public interface Entries {
    /** Whether an entry that starts with these bytes is sealed, but not under the current key. */
    boolean isOutdated(byte[] head);

    byte[] reseal(JournalEntry entry);

    /** The key that the subflow of this entry is to be found by, in place of the stored one. */
    String subflowKey(JournalEntry entry, String stored);
  }

  /** Knows the form of named values. */
  public interface Values {
    /** Empty if nothing in it is under a previous key. */
    Optional<Json> reseal(String name, Json value);
  }

  private final SqlSession session;
  private final RekeyReport report;
  private final TableProgress progress;

  /** The arguments of each statement that waits for the next transaction. */
  private final Map<String, List<Object[]>> pending = new LinkedHashMap<>();

  private int pendingRows;
  private long pendingBytes;

  public SqlRekey(SqlSession session, RekeyReport report, TableProgress progress) {
    this.session = session;
    this.report = report;
    this.progress = progress;
  }

  /** The journals, the open gates, and the answers that are on their way to a run's owner. */
  public void entries(Entries entries) {
    for (Table table : List.of(JOURNAL, GATES, MAIL)) {
      eachRow(
          table,
          HEAD + (table.equals(JOURNAL) ? ", subflow" : ", NULL"),
          row -> {
            // A negative sequence is no entry: see CancelRequests.
            if (((Number) row[1]).longValue() >= 0 && entries.isOutdated((byte[]) row[2])) {
              content(table, row).ifPresent(content -> entry(table, row, content, entries));
            }
          });
    }
  }

  private void entry(Table table, Object[] row, byte[] content, Entries entries) {
    UUID run = id(row[3] == null ? row[0] : row[3]);
    JournalEntry entry =
        new JournalEntry(run, ((Number) row[1]).longValue(), JournalEntry.encoded(content));
    String owner = "run " + run;
    attempt(owner, () -> entries.reseal(entry))
        .filter(resealed -> row[3] == null || moveSubflowKey(owner, entry, entries))
        .ifPresent(resealed -> replace(table, row, resealed));
  }

  /**
   * A subflow's key is a hash that is salted with the secret key. It changes in one transaction
   * with the entry that it is made from. Returns false if it cannot, so that the entry stays too.
   */
  private boolean moveSubflowKey(String owner, JournalEntry entry, Entries entries) {
    String update = "UPDATE stepgate_runs SET request_key = $2 WHERE id = $1";
    for (Object[] found :
        session.query(
            "SELECT r.request_key, p.completed_at FROM stepgate_runs r JOIN stepgate_runs p ON p.id = r.parent WHERE r.id = $1 AND r.request_key IS NOT NULL",
            entry.runId())) {
      String stored = (String) found[0];
      if (found[1] != null) {
        // Only the steps of its parent look for a subflow, and they have ended.
        later(update, new Object[] {entry.runId(), null});
        continue;
      }
      Optional<String> key = attempt(owner, () -> entries.subflowKey(entry, stored));
      key.filter(moved -> !moved.equals(stored))
          .ifPresent(moved -> later(update, new Object[] {entry.runId(), moved}));
      return key.isPresent();
    }
    return true;
  }

  /** {@code reseal} returns the same blob if it has nothing to change. */
  public void blobs(Predicate<byte[]> looksOutdated, UnaryOperator<Blob> reseal) {
    eachRow(
        BLOBS,
        HEAD,
        row -> {
          if (looksOutdated.test((byte[]) row[1])) {
            content(BLOBS, row)
                .map(content -> new Blob((String) row[0], BlobType.BINARY, content, null))
                .flatMap(
                    blob ->
                        attempt("blob " + blob.id(), () -> reseal.apply(blob))
                            .filter(resealed -> !resealed.equals(blob)))
                .ifPresent(resealed -> replace(BLOBS, row, resealed.content()));
          }
        });
  }

  public void values(Values values) {
    eachRow(
        CELLS,
        "version",
        row -> {
          while (!value((String) row[0], values)) {
            // A replica has written it meanwhile, so begin again from what that wrote.
          }
        });
  }

  private boolean value(String name, Values values) {
    for (Object[] found :
        session.query("SELECT version, content FROM stepgate_cells WHERE name = $1", name)) {
      Optional<Json> resealed =
          attempt(name, () -> values.reseal(name, Json.parse((byte[]) found[1], Integer.MAX_VALUE)))
              .flatMap(same -> same);
      if (resealed.isPresent()) {
        int changed =
            session.update(
                "UPDATE stepgate_cells SET version = version + 1, content = $3 WHERE name = $1 AND version = $2",
                name,
                found[0],
                resealed.get().toBytes());
        report.rewrote(changed);
        return changed == 1;
      }
    }
    return true;
  }

  private void eachRow(Table table, String columns, Consumer<Object[]> visit) {
    long total = table.count(session);
    long seen = 0;
    List<Object[]> rows = table.page(session, columns, null, Table.PAGE_ROWS);
    while (!rows.isEmpty()) {
      rows.forEach(visit);
      commit();
      seen += rows.size();
      progress.advanced(table.name(), seen, Math.max(seen, total));
      rows = table.page(session, columns, rows.get(rows.size() - 1), Table.PAGE_ROWS);
    }
  }

  /** Empty if the row has been deleted since its page was read. */
  private Optional<byte[]> content(Table table, Object[] row) {
    return session
        .query("SELECT content FROM " + table.name() + table.whereKey(), table.keyOf(row))
        .stream()
        .map(found -> (byte[]) found[0])
        .findFirst();
  }

  /** {@code row} has the key, and then the head of the content that is to be replaced. */
  private void replace(Table table, Object[] row, byte[] content) {
    int keys = table.key().size();
    Object[] arguments = Arrays.copyOf(row, keys + 2);
    arguments[keys + 1] = content;
    later(
        "UPDATE %s SET content = $%d%s AND %s = $%d"
            .formatted(table.name(), keys + 2, table.whereKey(), HEAD, keys + 1),
        arguments);
    pendingRows++;
    pendingBytes += content.length;
    if (pendingBytes >= Table.PAGE_BYTES) {
      commit();
    }
  }

  private void later(String sql, Object[] arguments) {
    pending.computeIfAbsent(sql, first -> new ArrayList<>()).add(arguments);
  }

  private void commit() {
    if (!pending.isEmpty()) {
      session.update("BEGIN");
      pending.forEach(session::batch);
      session.update("COMMIT");
      report.rewrote(pendingRows);
      pending.clear();
      pendingRows = 0;
      pendingBytes = 0;
    }
  }

  /** One value that cannot be read must not keep all the others under the old key. */
  private <T> Optional<T> attempt(String owner, Supplier<T> work) {
    try {
      return Optional.of(work.get());
    } catch (RuntimeException e) {
      report.leave(owner, e);
      return Optional.empty();
    }
  }

  private static UUID id(Object column) {
    ByteBuffer bytes = ByteBuffer.wrap((byte[]) column);
    return new UUID(bytes.getLong(), bytes.getLong());
  }
}
