package dev.stepgate.store.sql;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.Store;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.VersionedKeyValueStore;
import dev.stepgate.store.postgres.PostgresUrl;
import dev.stepgate.store.postgres.PrimaryPool;
import dev.stepgate.store.postgres.Watchdog;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** A store in SQLite or PostgreSQL. */
public final class SqlStore implements Store {
  private final Database database;
  private final Membership membership;
  private final SqlRuns runs;
  private final SqlBlobs blobs;
  private final Sweeper sweeper;
  private final SqlKeyValues keyValues;
  private final StoreHealth health;
  private final boolean durable;

  private SqlStore(
      Database database,
      StoreHealth health,
      Membership membership,
      Retention retention,
      InstantSource clock,
      boolean durable) {
    this.database = database;
    this.membership = membership;
    this.runs = new SqlRuns(database, membership);
    this.blobs = new SqlBlobs(database, retention, clock);
    this.sweeper = new Sweeper(database, retention, clock);
    this.health = health;
    this.durable = durable;
    this.keyValues =
        new SqlKeyValues(
            database,
            clock,
            membership instanceof Replica replica
                ? Optional.of(new SqlSlots(database, replica, clock))
                : Optional.empty());
  }

  public static Future<Store> open(
      Vertx vertx, StorageSettings.Sqlite settings, Retention retention, InstantSource clock) {
    String name = "the SQLite database " + requireNonNullElse(settings.file(), "in memory");
    StoreHealth health = new StoreHealth(StoreHealth.Part.DATABASE, clock);
    return named(
        name,
        vertx
            .executeBlocking(() -> new SqliteDatabase(vertx, settings, health, clock), false)
            .compose(
                database ->
                    new SqlStore(
                            database,
                            health,
                            new Membership.Alone(),
                            retention,
                            clock,
                            settings.file() != null)
                        .prepare(vertx, name, settings.autoMigrate())));
  }

  public static Future<Store> open(
      Vertx vertx,
      StorageSettings.Postgres settings,
      Map<String, String> environment,
      Retention retention,
      Duration leaseTtl,
      InstantSource clock) {
    return vertx
        .executeBlocking(() -> new PostgresUrl(settings.databaseUrl(), environment), false)
        .compose(
            url -> {
              String name = "the PostgreSQL database " + url;
              StoreHealth health = new StoreHealth(StoreHealth.Part.DATABASE, clock);
              PrimaryPool pool =
                  new PrimaryPool(
                      vertx,
                      Watchdog.of(vertx),
                      new PrimaryPool.Settings(url, settings.maxConnections(), leaseTtl));
              return named(
                  name,
                  new SqlStore(
                          new PostgresDatabase(pool, health),
                          health,
                          new Replica(vertx, pool, leaseTtl),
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
  public List<StoreHealth> health() {
    return List.of(health);
  }

  @Override
  public BlobStore blobs() {
    return blobs;
  }

  @Override
  public VersionedKeyValueStore keyValues() {
    return keyValues;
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
        .writeUsingReserve(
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
