package dev.stepgate.store.sql;

import static java.util.Objects.requireNonNull;

import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.UnusableStore;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.sql.SQLException;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.BiConsumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.sqlite.SQLiteErrorCode;

/**
 * SQLite on dedicated threads. The writer puts all waiting work into one transaction, so a slow
 * disk leads to larger groups rather than a longer queue.
 */
final class SqliteDatabase implements Database {
  private static final Logger LOG = LoggerFactory.getLogger(SqliteDatabase.class);
  private static final int MAX_WAITING = 100_000;
  private static final int MAX_GROUP = 512;
  private static final int MAX_READERS = 4;

  private record Task<T>(
      Function<Transaction, Future<T>> work, boolean usesReserve, CompletableFuture<T> result) {
    /** Does the work, and returns an action that delivers its result after the commit. */
    Future<Runnable> run(Transaction connection) {
      return Future.succeededFuture(connection)
          .compose(work)
          .map(value -> () -> result.complete(value));
    }
  }

  private static final Task<Void> STOP =
      new Task<>(connection -> Future.succeededFuture(), false, new CompletableFuture<>());

  private final Vertx vertx;
  private final @Nullable FileChannel lock;
  private final Availability availability;
  private final @Nullable DiskReserve reserve;
  private final BlockingQueue<Task<?>> writes = new LinkedBlockingQueue<>(MAX_WAITING);
  private final BlockingQueue<Task<?>> reads = new LinkedBlockingQueue<>(MAX_WAITING);
  private final List<Thread> readers = new ArrayList<>();
  private final Thread writer;
  private boolean closed;

  /** It blocks. */
  SqliteDatabase(
      Vertx vertx, StorageSettings.Sqlite settings, StoreHealth health, InstantSource clock)
      throws IOException, SQLException {
    Path file = settings.file();
    this.vertx = vertx;
    this.availability = new Availability(health);
    SqliteConnection.loadLibrary();
    this.lock = file == null ? null : lock(file);
    this.reserve = file == null ? null : new DiskReserve(real(file), clock);
    try {
      this.writer = serve("sqlite-writer", new SqliteConnection(file), writes, this::writeGroup);
      // A database in memory is private to its connection, which then reads too.
      for (int i = 0;
          file != null && i < Math.min(MAX_READERS, Math.max(1, settings.maxConnections() - 1));
          i++) {
        readers.add(serve("sqlite-reader-" + i, new SqliteConnection(file), reads, this::readOne));
      }
    } catch (SQLException e) {
      unlock();
      throw e;
    }
  }

  /**
   * Locks a separate file. On POSIX, closing any handle of the database itself would release
   * SQLite's own locks.
   */
  static FileChannel lock(Path file) throws IOException {
    Files.createDirectories(requireNonNull(file.toAbsolutePath().getParent()));

    FileChannel channel =
        FileChannel.open(
            Path.of(real(file) + ".lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
    try {
      if (channel.tryLock() != null) {
        return channel;
      }
    } catch (OverlappingFileLockException sameProcess) {
      LOG.debug("{} is open in this very process", file);
    }
    channel.close();
    throw new UnusableStore(
        file
            + " is in use by another Stepgate; SQLite serves one process, so send it your flow with `stepgate submit`, stop it, or use PostgreSQL for replicas");
  }

  private static Path real(Path file) throws IOException {
    return Files.exists(file) ? file.toRealPath() : file;
  }

  @Override
  public Future<List<Row>> read(String sql, @Nullable Object... arguments) {
    return submit(
        readers.isEmpty() ? writes : reads, connection -> connection.query(sql, arguments), false);
  }

  @Override
  public <T> Future<T> write(Function<Transaction, Future<T>> work) {
    return submit(writes, work, false);
  }

  @Override
  public <T> Future<T> writeUsingReserve(Function<Transaction, Future<T>> work) {
    return submit(writes, work, true);
  }

  private synchronized <T> Future<T> submit(
      BlockingQueue<Task<?>> queue, Function<Transaction, Future<T>> work, boolean usesReserve) {
    Task<T> task = new Task<>(work, usesReserve, new CompletableFuture<>());
    Future<T> result = Availability.onCaller(task.result());
    return !closed && queue.offer(task) ? result : Future.failedFuture(Availability.overloaded());
  }

  private static Thread serve(
      String name,
      SqliteConnection connection,
      BlockingQueue<Task<?>> queue,
      BiConsumer<SqliteConnection, Task<?>> run) {
    Thread thread =
        new Thread(
            () -> {
              try {
                for (Task<?> task = queue.take(); !task.equals(STOP); task = queue.take()) {
                  run.accept(connection, task);
                }
                connection.close();
              } catch (InterruptedException | SQLException e) {
                LOG.warn("{} did not close cleanly", name, e);
              }
            },
            name);
    thread.setDaemon(true);
    thread.start();
    return thread;
  }

  private void readOne(SqliteConnection connection, Task<?> task) {
    task.run(connection)
        .onComplete(
            Runnable::run, failure -> task.result().completeExceptionally(refusal(failure)));
  }

  private void writeGroup(SqliteConnection connection, Task<?> first) {
    List<Task<?>> group = new ArrayList<>(List.of(first));
    while (group.size() < MAX_GROUP && sharesTransaction(first, writes.peek())) {
      group.add(writes.remove());
    }
    DiskReserve disk = reserve;
    transact(connection, group, disk == null || first.usesReserve() ? null : disk)
        .recover(
            failure -> {
              if (disk == null || !first.usesReserve() || !mayLackSpace(failure)) {
                return Future.failedFuture(failure);
              }
              disk.release();
              // The log starts over once it has been folded into the database.
              connection.query("PRAGMA wal_checkpoint(PASSIVE)");
              return transact(connection, group, null);
            })
        .onComplete(
            handOvers -> {
              availability.wrote();
              handOvers.forEach(Runnable::run);
            },
            failure -> {
              Throwable refusal = refusal(failure);
              group.forEach(task -> task.result().completeExceptionally(refusal));
            });
  }

  /** A write that finds no room must not take a deletion down with it. */
  private static boolean sharesTransaction(Task<?> first, @Nullable Task<?> next) {
    return next != null && !STOP.equals(next) && next.usesReserve() == first.usesReserve();
  }

  /**
   * Returns what hands the results over. The database grows only as far as {@code limit} allows.
   */
  private static Future<List<Runnable>> transact(
      SqliteConnection connection, List<Task<?>> group, @Nullable DiskReserve limit) {
    List<Runnable> handOvers = new ArrayList<>();
    Future<?> done =
        connection
            .update("BEGIN IMMEDIATE")
            .compose(
                begun ->
                    limit == null || limit.isAmple()
                        ? connection.allowAnyGrowth()
                        : connection.limitGrowth(limit::allowedGrowth));
    for (Task<?> task : group) {
      done = done.compose(before -> task.run(connection)).onSuccess(handOvers::add);
    }
    return done.compose(all -> connection.update("COMMIT"))
        .map(handOvers)
        // After some errors SQLite has rolled back already, and then this fails harmlessly.
        .onFailure(failure -> connection.update("ROLLBACK"));
  }

  /**
   * SQLite reports an exhausted quota, and a full disk under its index of the log, as I/O errors.
   */
  private static boolean mayLackSpace(Throwable failure) {
    return is(failure, SQLiteErrorCode.SQLITE_FULL) || is(failure, SQLiteErrorCode.SQLITE_IOERR);
  }

  private static boolean is(Throwable failure, SQLiteErrorCode primary) {
    return failure instanceof SQLException sql && sql.getErrorCode() == primary.code;
  }

  private Throwable refusal(Throwable failure) {
    if (is(failure, SQLiteErrorCode.SQLITE_FULL)) {
      return availability.refusal(failure, StoreHealth.Fault.FULL);
    }
    return availability.refusal(
        failure,
        is(failure, SQLiteErrorCode.SQLITE_READONLY)
            ? StoreHealth.Fault.READ_ONLY
            : StoreHealth.Fault.UNREACHABLE);
  }

  @Override
  public synchronized Future<Void> close() {
    if (closed) {
      return Future.succeededFuture();
    }
    closed = true;
    return vertx.executeBlocking(
        () -> {
          for (int i = 0; i < readers.size(); i++) {
            reads.put(STOP);
          }
          for (Thread reader : readers) {
            reader.join();
          }
          // Stop the writer last: the last connection to close checkpoints the write-ahead log.
          writes.put(STOP);
          writer.join();
          unlock();
          return null;
        },
        false);
  }

  private void unlock() throws IOException {
    if (lock != null) {
      lock.close();
    }
  }
}
