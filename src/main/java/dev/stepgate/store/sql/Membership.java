package dev.stepgate.store.sql;

import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.util.List;
import java.util.UUID;

/** How this process coordinates with others that share its database. */
interface Membership {
  /** This process's name in the {@code owner} column of its trees. */
  String node();

  /** Whether only this process changes who owns a tree, and no failover can lose a commit. */
  default boolean isAlone() {
    return false;
  }

  /** Keeps two replicas from migrating at once. */
  Future<?> lockSchema(Database.Transaction transaction);

  /** Completes once it may own trees. */
  Future<?> join(Database database);

  /**
   * Up to {@code limit} roots of open trees without a living owner, locked for this transaction.
   */
  Future<List<Row>> orphans(Database.Transaction transaction, int limit);

  /** Tells the others, on commit, that these trees have changed. */
  default Future<?> announce(Database.Transaction transaction, List<UUID> roots) {
    return Future.succeededFuture();
  }

  /** Tells the others, on commit, to look for trees to claim and runs to cancel. */
  default Future<?> alert(Database.Transaction transaction) {
    return Future.succeededFuture();
  }

  /** {@code onReconnect} runs when the database may have lost commits. */
  default void listen(RunStore.Listener listener, Runnable onReconnect) {}

  default Future<?> leave() {
    return Future.succeededFuture();
  }

  /** The only process on a SQLite file. It may claim every tree that was open when it started. */
  record Alone() implements Membership {
    @Override
    public String node() {
      return "sqlite";
    }

    @Override
    public boolean isAlone() {
      return true;
    }

    @Override
    public Future<?> lockSchema(Database.Transaction transaction) {
      return Future.succeededFuture();
    }

    @Override
    public Future<?> join(Database database) {
      return database.writeUsingReserve(
          transaction ->
              transaction.update(
                  "UPDATE stepgate_trees SET owner = '' WHERE ended_at IS NULL AND owner = $1",
                  node()));
    }

    @Override
    public Future<List<Row>> orphans(Database.Transaction transaction, int limit) {
      return transaction.query(
          "SELECT root FROM stepgate_trees WHERE ended_at IS NULL AND owner = '' ORDER BY root LIMIT $1",
          limit);
    }
  }
}
