package dev.stepgate.store.sql;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.store.UnusableStore;
import io.vertx.core.Future;
import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** Brings a database to the newest format, by the numbered scripts beside this class. */
final class Migrations {
  static final int NEWEST = 4;
  static final String SELECT_FORMAT = "SELECT coalesce(max(version), 0) FROM stepgate_format";

  private Migrations() {}

  /** {@code scripts} holds the statements of format 1 first. All of it happens, or none. */
  static Future<?> apply(
      Database database,
      Membership membership,
      List<List<String>> scripts,
      String name,
      boolean allowed) {
    return database.write(
        transaction ->
            membership
                .lockSchema(transaction)
                .compose(locked -> migrate(transaction, scripts, name, allowed)));
  }

  /** The same in a transaction that is under way, and that has the schema to itself. */
  static Future<?> migrate(
      Database.Transaction transaction, List<List<String>> scripts, String name, boolean allowed) {
    return transaction
        .update("CREATE TABLE IF NOT EXISTS stepgate_format (version integer PRIMARY KEY)")
        .compose(there -> transaction.query(SELECT_FORMAT))
        .compose(
            rows -> {
              int found = rows.get(0).count();
              if (found > scripts.size()) {
                throw UnusableStore.newerFormat(name, found, scripts.size());
              } else if (found < scripts.size() && !allowed) {
                throw new UnusableStore(
                    name
                        + " has to be migrated from format "
                        + found
                        + " to "
                        + scripts.size()
                        + "; back it up and start once with `autoMigrate: true`");
              }
              Future<Integer> done = Future.succeededFuture(0);
              for (String statement : statementsAfter(found, scripts)) {
                done = done.compose(before -> transaction.update(statement));
              }
              return done;
            });
  }

  private static List<String> statementsAfter(int found, List<List<String>> scripts) {
    if (found == scripts.size()) {
      // Tables that were added to the newest format before its release.
      return scripts.get(found - 1).stream().filter(sql -> sql.contains("IF NOT EXISTS")).toList();
    }
    List<String> statements = new ArrayList<>();
    for (int version = found + 1; version <= scripts.size(); version++) {
      statements.addAll(scripts.get(version - 1));
      statements.add("INSERT INTO stepgate_format VALUES (" + version + ")");
    }
    return statements;
  }

  /** It blocks. */
  static List<List<String>> load() throws IOException {
    List<List<String>> scripts = new ArrayList<>();
    for (int version = 1; version <= NEWEST; version++) {
      try (InputStream script =
          requireNonNull(Migrations.class.getResourceAsStream(version + ".sql"))) {
        scripts.add(
            Stream.of(new String(script.readAllBytes(), UTF_8).replaceAll("--.*", "").split(";"))
                .filter(statement -> !statement.isBlank())
                .toList());
      }
    }
    return scripts;
  }
}
