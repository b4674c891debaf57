package dev.stepgate.store.postgres;

import dev.stepgate.protocol.RpcError;
import io.vertx.core.AsyncResult;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.pgclient.PgConnection;
import io.vertx.sqlclient.SqlConnection;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Connections to whichever server of a URL is the primary. A heartbeat watches that server.
 *
 * <pre>
 *               finds a writable server           heartbeat or work is late
 *   SEARCHING ---------------------------> IN USE -------------------------> IN DOUBT
 *       ^                                   |  ^                                |
 *       +-- closed, read-only or moved -----+  +-- it answers again, or a ------+
 *                                                  search finds its successor
 * </pre>
 *
 * <p>A server that is only slow keeps its connections. A primary that has been replaced by a
 * promotion is never used again, even if it comes back and accepts writes.
 */
public final class PrimaryPool {
  private static final Logger LOG = LoggerFactory.getLogger(PrimaryPool.class);

  /** A database that has vanished without closing its sockets would be waited on for ever. */
  public static final Duration TIMEOUT = Duration.ofSeconds(30);

  /** A pool's close waits for a connection that is being made, even to a server that is silent. */
  public static final Duration CLOSE_TIMEOUT = Duration.ofSeconds(2);

  /** The time between heartbeats, and between searches. */
  public static final Duration TICK = Duration.ofSeconds(1);

  public static final String CHANNEL = "stepgate";

  static final int MAX_WAITING = 100_000;

  /** Lateness is counted in ticks, so that a pause of this process is not blamed on the server. */
  private static final int LATE_TICKS = 2;

  /** Searches overlap, since one that began just before an address moved waits in vain. */
  private static final int MAX_SEARCHES = 3;

  /** {@code connections} does not count the heartbeat's. */
  public record Settings(PostgresUrl url, int connections, Duration leaseTtl) {}

  /** A read or a transaction. Once {@code isGivenUp}, its caller has been told of a failure. */
  public interface Work<T> {
    Future<T> run(SqlConnection connection, BooleanSupplier isGivenUp);
  }

  /** News from the server. */
  public interface Listener {
    /** The payload of a notification on {@link #CHANNEL}. */
    default void notified(String payload) {}

    /** It has connected anew: notifications were missed, and the server may lack some commits. */
    default void reconnected() {}
  }

  private final Vertx vertx;
  private final Watchdog watchdog;
  private final Settings settings;
  private volatile Listener listener = new Listener() {};

  /** Only this loop writes the fields below. */
  private final Context home;

  private volatile @Nullable ServerPool current;
  private final AtomicLong ticks = new AtomicLong();

  /** Work that came while there was no server. It fails when a search does. */
  private final List<Operation<?>> waiting = new ArrayList<>();

  private @Nullable ServerState newest;
  private Future<Void> heartbeat = Future.succeededFuture();
  private long heartbeatTick;
  private int searches;
  private Runnable disarmTick = () -> {};
  private boolean closed;

  /** It begins to connect at once. */
  public PrimaryPool(Vertx vertx, Watchdog watchdog, Settings settings) {
    this.vertx = vertx;
    this.watchdog = watchdog;
    this.settings = settings;
    this.home = vertx.getOrCreateContext();
    home.runOnContext(here -> tick());
  }

  public void listen(Listener listener) {
    this.listener = listener;
  }

  /** Completes on any thread, within {@link #TIMEOUT}. */
  public <T> CompletableFuture<T> withConnection(Work<T> work) {
    Operation<T> operation = new Operation<>(work, ticks.get());
    Runnable disarm =
        watchdog.arm(
            TIMEOUT,
            () ->
                operation.giveUp(
                    new TimeoutException("no answer within " + TIMEOUT.toSeconds() + " s")));
    var unused = operation.result().whenComplete((value, failure) -> disarm.run());
    ServerPool pool = current;
    if (pool != null) {
      pool.run(operation);
    } else {
      home.runOnContext(here -> runOrWait(operation));
    }
    return operation.result();
  }

  private void runOrWait(Operation<?> operation) {
    ServerPool pool = current;
    if (pool != null) {
      pool.run(operation);
    } else if (closed) {
      operation.giveUp(closing());
    } else if (waiting.size() < MAX_WAITING) {
      waiting.add(operation);
      if (searches == 0) {
        search();
      }
    } else {
      operation.giveUp(new IOException("too much waits for a connection"));
    }
  }

  private void tick() {
    if (closed) {
      return;
    }
    long now = ticks.incrementAndGet();
    disarmTick = watchdog.arm(TICK, this::tick);
    ServerPool pool = current;
    if (pool == null || isSilent() || pool.hasWorkOlderThan(now - LATE_TICKS)) {
      search();
    }
    if (pool != null && heartbeat.isComplete()) {
      beat(pool, ServerState.requireWritable(pool.server().connection()));
    }
  }

  private void beat(ServerPool pool, Future<Void> answer) {
    heartbeatTick = ticks.get();
    heartbeat = answer.onFailure(failure -> lose(pool, failure));
  }

  private boolean isSilent() {
    return !heartbeat.isComplete() && ticks.get() - heartbeatTick >= LATE_TICKS;
  }

  private void search() {
    if (searches < MAX_SEARCHES && !closed) {
      searches++;
      new PrimarySearch(vertx, watchdog, settings.url(), this::objectionTo)
          .run()
          .onComplete(this::searched);
    }
  }

  private @Nullable String objectionTo(ServerState found) {
    if (newest != null && newest.supersedes(found)) {
      return "the server is a former primary, on timeline %d after a promotion to %d"
          .formatted(found.timeline(), newest.timeline());
    }
    boolean isWanted =
        current == null || isSilent() || (newest != null && found.supersedes(newest));
    return isWanted && !closed ? null : "no other server is needed";
  }

  private void searched(AsyncResult<Candidate> result) {
    searches--;
    if (result.succeeded()) {
      use(result.result());
    } else if (current == null && !closed) {
      refuseWork(result.cause());
    }
  }

  private void refuseWork(Throwable reason) {

    takeWaiting().forEach(operation -> operation.giveUp(reason));
  }

  private List<Operation<?>> takeWaiting() {
    List<Operation<?>> taken = List.copyOf(waiting);
    waiting.clear();
    return taken;
  }

  private void use(Candidate server) {
    ServerPool former = current;
    ServerPool pool = new ServerPool(vertx, watchdog, settings, server, this::lose);
    boolean isFirst = newest == null;
    current = pool;
    newest = server.state();

    if (former != null) {
      former.close(new IOException("the server stopped answering, and another has been found"));
    }
    PgConnection connection = PgConnection.cast(server.connection());
    connection.notificationHandler(notification -> listener.notified(notification.getPayload()));
    connection.closeHandler(gone -> lose(pool, new IOException("the connection was closed")));
    beat(pool, connection.query("LISTEN " + CHANNEL).execute().mapEmpty());
    if (!isFirst) {
      LOG.info("connected to PostgreSQL at {} anew", server.host());
      listener.reconnected();
    }
    takeWaiting().forEach(pool::run);
  }

  /** Gives a server up, unless that has been done. Any thread may call it. */
  @SuppressWarnings("ReferenceEquality")
  private void lose(ServerPool pool, Throwable reason) {
    home.runOnContext(
        here -> {
          if (current == pool) {
            LOG.debug("left {}: {}", pool.server().host(), RpcError.describe(reason));
            current = null;
            pool.close(reason);
            search();
          }
        });
  }

  /** Completes on any thread. */
  public Future<Void> close() {
    Promise<Void> done = Promise.promise();
    Runnable disarm = watchdog.arm(CLOSE_TIMEOUT, done::tryComplete);
    home.runOnContext(
        here -> {
          ServerPool pool = current;
          IOException reason = closing();
          closed = true;
          current = null;
          disarmTick.run();
          refuseWork(reason);
          (pool == null ? Future.succeededFuture() : pool.close(reason))
              .onComplete(either -> done.tryComplete());
        });
    return done.future().andThen(either -> disarm.run());
  }

  private static IOException closing() {
    return new IOException("the store has been closed");
  }
}
