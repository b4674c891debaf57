package dev.stepgate.store.sql;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.Store;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.VersionedKeyValueStore;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.pgclient.PgConnectOptions;
import java.time.Duration;
import java.time.InstantSource;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** A store in SQLite or PostgreSQL. */
public final class SqlStore implements Store {
  private final Database database;
  private final Membership membership;
  private final SqlRuns runs;
  private final SqlBlobs blobs;
  private final Sweeper sweeper;
  private final SqlKeyValues cells;
  private final boolean durable;

  private SqlStore(
      Database database,
      Membership membership,
      Retention retention,
      InstantSource clock,
      boolean durable) {
    this.database = database;
    this.membership = membership;
    this.runs = new SqlRuns(database, membership);
    this.blobs = new SqlBlobs(database, retention, clock);
    this.sweeper = new Sweeper(database, retention, clock);
    this.durable = durable;
    this.cells = new SqlKeyValues(database, clock);
  }

  public static Future<Store> open(
      Vertx vertx, StorageSettings.Sqlite settings, Retention retention, InstantSource clock) {
    String name = "the SQLite database " + requireNonNullElse(settings.file(), "in memory");
    return named(
        name,
        vertx
            .executeBlocking(() -> new SqliteDatabase(vertx, settings), false)
            .compose(
                database ->
                    new SqlStore(
                            database,
                            new Membership.Alone(),
                            retention,
                            clock,
                            settings.file() != null)
                        .prepare(vertx, name, settings.autoMigrate())));
  }

  public static Future<Store> open(
      Vertx vertx,
      StorageSettings.Postgres settings,
      Retention retention,
      Duration leaseTtl,
      InstantSource clock) {
    return vertx
        .executeBlocking(() -> PostgresUrl.read(settings.databaseUrl()), false)
        .compose(
            address -> {
              PgConnectOptions options = address.options();
              String name =
                  "the PostgreSQL database "
                      + options.getHost()
                      + ":"
                      + options.getPort()
                      + "/"
                      + options.getDatabase();
              return named(
                  name,
                  new SqlStore(
                          new PostgresDatabase(
                              vertx,
                              PostgresDatabase.Watchdog.of(vertx),
                              address,
                              settings.maxConnections(),
                              leaseTtl),
                          new Replica(vertx, options, leaseTtl),
                          retention,
                          clock,
                          true)
                      .prepare(vertx, name, settings.autoMigrate()));
            });
  }

  private Future<Store> prepare(Vertx vertx, String name, boolean mayMigrate) {
    return vertx
        .executeBlocking(Migrations::load, false)
        .compose(scripts -> Migrations.apply(database, membership, scripts, name, mayMigrate))
        .compose(migrated -> membership.join(database))
        .<Store>map(this)
        .recover(
            failure ->
                membership
                    .leave()
                    .eventually(database::close)
                    .transform(closed -> Future.failedFuture(failure)));
  }

  private static Future<Store> named(String name, Future<Store> opening) {
    return opening.recover(
        failure ->
            Future.failedFuture(
                failure instanceof UnusableStore
                    ? failure
                    : new UnusableStore(
                        "cannot open " + name + ": " + RpcError.describe(failure))));
  }

  /** {@code $1, $2} and so on. */
  static String parameters(int count) {
    return IntStream.rangeClosed(1, count)
        .mapToObj(number -> "$" + number)
        .collect(Collectors.joining(", "));
  }

  @Override
  public RunStore runs() {
    return runs;
  }

  @Override
  public BlobStore blobs() {
    return blobs;
  }

  @Override
  public VersionedKeyValueStore cells() {
    return cells;
  }

  @Override
  public boolean isDurable() {
    return durable;
  }

  @Override
  public Future<Boolean> wantsBlob(String id) {
    return blobs.wants(id);
  }

  @Override
  public Future<Boolean> deleteFlow(String flowId) {
    return blobs.deleteFlow(flowId);
  }

  @Override
  public Future<String> setting(String name, String ifAbsent) {
    return database
        .write(
            transaction ->
                transaction.query(
                    "INSERT INTO stepgate_settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING value",
                    name,
                    ifAbsent))
        .map(rows -> rows.get(0).text());
  }

  @Override
  public Future<Void> sweep() {
    return sweeper.sweep();
  }

  /** If the database is out of reach, the lease runs out instead. */
  @Override
  public Future<Void> close() {
    return runs.releaseAll()
        .otherwiseEmpty()
        .eventually(membership::leave)
        .eventually(database::close);
  }
}
