package dev.stepgate.store.sql;

import dev.stepgate.protocol.RunIds;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.postgres.PrimaryPool;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;

/**
 * One of several processes on PostgreSQL. It holds a single lease for all of its trees, timed by
 * the database's clock, so the replicas' own clocks need not agree.
 */
final class Replica implements Membership {
  static final String NOW = "(extract(epoch FROM clock_timestamp()) * 1000)::bigint";

  static final String LOCK_SCHEMA =
      "SELECT 1 FROM pg_advisory_xact_lock(" + 0x5374657067617465L + ")";
  private static final long RETRY_MILLIS = 1000;

  /** A notification holds at most 8,000 bytes. */
  private static final int ROOTS_PER_NOTICE = 200;

  /**
   * How long a dead replica's row is kept. It may only be frozen, and still write a new tree under
   * its name; the row is what lets others claim that tree.
   */
  private static final Duration KEPT_DEAD = Duration.ofDays(7);

  private static final String SLOTS_NOTICE = " slots";

  /**
   * The replicas whose lease has not run out.
   *
   * @param conclusive false just after an outage, when living replicas may have yet to renew
   */
  record Leases(Set<String> current, boolean conclusive) {
    boolean mayLive(String node) {
      return !conclusive || current.contains(node);
    }
  }

  private final Set<Runnable> slotWatchers = ConcurrentHashMap.newKeySet();
  private final String node = UUID.randomUUID().toString();
  private final Vertx vertx;
  private final Duration ttl;
  private final PrimaryPool pool;
  private volatile int renewalsInARow = Integer.MAX_VALUE;
  private volatile long nextRenewal = -1;
  private volatile boolean left;

  Replica(Vertx vertx, PrimaryPool pool, Duration ttl) {
    this.vertx = vertx;
    this.ttl = ttl;
    this.pool = pool;
  }

  @Override
  public String node() {
    return node;
  }

  @Override
  public Future<?> lockSchema(Database.Transaction transaction) {
    return transaction.query(LOCK_SCHEMA);
  }

  @Override
  public Future<?> join(Database database) {
    return database
        .write(
            transaction ->
                transaction.update(
                    "DELETE FROM stepgate_nodes WHERE expires_at < "
                        + NOW
                        + " - $1 AND NOT EXISTS (SELECT 1 FROM stepgate_trees WHERE ended_at IS NULL AND owner = id)",
                    KEPT_DEAD.toMillis()))
        .compose(tidied -> renew(database));
  }

  private Future<?> renew(Database database) {
    return database
        .write(
            transaction ->
                transaction.update(
                    "INSERT INTO stepgate_nodes VALUES ($1, "
                        + NOW
                        + " + $2) ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at",
                    node,
                    ttl.toMillis()))
        .andThen(
            renewal -> {
              renewalsInARow = renewal.succeeded() ? Math.min(renewalsInARow, 2) + 1 : 0;
              long pause =
                  Math.max(
                      1,
                      renewal.succeeded()
                          ? ttl.toMillis() / 3
                          : Math.min(ttl.toMillis() / 3, RETRY_MILLIS));
              nextRenewal = left ? -1 : vertx.setTimer(pause, fired -> renew(database));
            });
  }

  // A database outage expires every lease. So after one, claim from dead replicas only once we have
  // renewed twice, which gives the live ones time to renew too.
  @Override
  public Future<List<Row>> orphans(Database.Transaction transaction, int limit) {
    String dead =
        renewalsInARow < 2
            ? ""
            : " UNION ALL SELECT id FROM stepgate_nodes WHERE expires_at < " + NOW;
    return transaction.query(
        "SELECT root FROM stepgate_trees WHERE ended_at IS NULL AND owner <> $2 AND owner = ANY (ARRAY(SELECT ''"
            + dead
            + ")) ORDER BY root LIMIT $1 FOR UPDATE SKIP LOCKED",
        limit,
        node);
  }

  @Override
  public Future<?> announce(Database.Transaction transaction, List<UUID> roots) {
    List<Future<?>> notices = new ArrayList<>();
    for (int from = 0; from < roots.size(); from += ROOTS_PER_NOTICE) {
      notices.add(
          notice(
              transaction,
              roots.stream()
                  .skip(from)
                  .limit(ROOTS_PER_NOTICE)
                  .map(root -> " " + root)
                  .collect(Collectors.joining())));
    }
    return Future.all(notices);
  }

  @Override
  public Future<?> alert(Database.Transaction transaction) {
    return notice(transaction, "");
  }

  Future<Leases> leases(Database.Transaction transaction) {
    return transaction
        .query("SELECT id FROM stepgate_nodes WHERE expires_at >= " + NOW)
        .map(
            rows -> {
              Set<String> current = rows.stream().map(Row::text).collect(Collectors.toSet());
              return new Leases(current, renewalsInARow >= 2 && current.contains(node));
            });
  }

  /** Tells all replicas, this one too, on commit, that a shared slot is free. */
  Future<?> announceSlots(Database.Transaction transaction) {
    return notice(transaction, SLOTS_NOTICE);
  }

  /** Run the result to stop watching. */
  Runnable watchSlots(Runnable watcher) {
    slotWatchers.add(watcher);
    return () -> slotWatchers.remove(watcher);
  }

  private Future<?> notice(Database.Transaction transaction, String roots) {
    return transaction.query(
        "SELECT 1 FROM pg_notify('" + PrimaryPool.CHANNEL + "', $1)", node + roots);
  }

  @Override
  public void listen(RunStore.Listener listener, Runnable onReconnect) {
    pool.listen(
        new PrimaryPool.Listener() {
          @Override
          public void notified(String notice) {
            if (notice.endsWith(SLOTS_NOTICE)) {
              slotWatchers.forEach(Runnable::run);
            } else if (!notice.startsWith(node)) {
              pass(notice, listener);
            }
          }

          @Override
          public void reconnected() {
            // A standby that has taken over may lack the others' last renewals.
            renewalsInARow = 0;
            onReconnect.run();
          }
        });
  }

  private static void pass(String notice, RunStore.Listener listener) {
    List<String> words = List.of(notice.split(" "));
    words.stream()
        .skip(1)
        .filter(RunIds::isWellFormed)
        .map(UUID::fromString)
        .forEach(listener::changed);
    if (words.size() == 1) {
      listener.attention();
    }
  }

  @Override
  public Future<?> leave() {
    left = true;
    vertx.cancelTimer(nextRenewal);
    return Future.succeededFuture();
  }
}
