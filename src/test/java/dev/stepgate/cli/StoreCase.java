package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.app.Stepgate;
import dev.stepgate.json.ContentId;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.ReleasedStores;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** Stores, and the servers and commands that work on them. */
abstract class StoreCase {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  final WireWorker worker = opened.worker();
  private int files;

  String newStore(String type) {
    return type.equals("sqlite")
        ? "sqlite:" + folder.resolve("runs" + ++files + ".db")
        : Postgres.newDatabase();
  }

  String released(int format, String type) throws IOException {
    String url = newStore(type);
    ReleasedStores.restore(format, url);
    return url;
  }

  TestGateway serve(String url, Map<String, String> environment) {
    return serve(url, environment, null);
  }

  TestGateway serve(String url, Map<String, String> environment, Path flows) {
    String config =
        ReleasedStores.config(url, worker) + "server: { port: 0, threads: 1, drain: 1ms }";
    return opened.keep(
        TestGateway.start(TestGateway.config(config, flows), Stepgate.Environment.of(environment)));
  }

  Shell.Ran run(String line) {
    return new Shell(folder).run(line);
  }

  /** Copies to a new PostgreSQL database, and returns its URL. */
  String copied(String url) {
    String target = Postgres.newDatabase();
    Shell.Ran ran = run("store copy --from " + url + " --to " + target);
    assertThat(ran.status()).as(ran.err()).isZero();
    return target;
  }

  /** The sorted rows of each table, read without Stepgate. Bytes are given by their hash. */
  static Map<String, List<String>> contents(String url) throws SQLException {
    Map<String, List<String>> tables = new TreeMap<>();
    try (Connection connection = Postgres.connect(url);
        Statement statement = connection.createStatement();
        ResultSet names =
            connection.getMetaData().getTables(null, null, "stepgate%", new String[] {"TABLE"})) {
      while (names.next()) {
        String table = names.getString("TABLE_NAME");
        tables.put(table, rows(statement.executeQuery("SELECT * FROM " + table)));
      }
    }
    return tables;
  }

  private static List<String> rows(ResultSet found) throws SQLException {
    List<String> rows = new ArrayList<>();
    while (found.next()) {
      StringBuilder row = new StringBuilder();
      for (int column = 1; column <= found.getMetaData().getColumnCount(); column++) {
        Object value = found.getObject(column);
        row.append(value instanceof byte[] bytes ? ContentId.of(bytes) : value).append('|');
      }
      rows.add(row.toString());
    }
    return rows.stream().sorted().toList();
  }
}
