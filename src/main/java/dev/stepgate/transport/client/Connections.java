package dev.stepgate.transport.client;

import dev.stepgate.async.Timers;
import io.vertx.core.Future;
import io.vertx.core.net.NetClient;
import io.vertx.core.net.NetSocket;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * The connections to one HTTP worker, kept apart by event loop. There is no cap and no queue here:
 * slots bound the calls, and an answer to a callback must never wait behind the streams.
 */
public final class Connections {
  /**
   * Python workers close idle connections after 5 s; closing ours sooner avoids sending a call on a
   * connection that is being closed.
   */
  private static final Duration MAX_IDLE_TIME = Duration.ofSeconds(3);

  private static final Duration SWEEP_EVERY = Duration.ofSeconds(1);
  private static final int MAX_IDLE_PER_LOOP = 1024;

  private final NetClient client;
  private final Dialer dialer;
  private final Timers timers;
  private final Map<Thread, Idle> idleByLoop = new ConcurrentHashMap<>();
  private final AtomicInteger open = new AtomicInteger();
  private volatile Continuity continuity = Continuity.UNBROKEN;

  public Connections(NetClient client, Dialer dialer, Timers timers) {
    this.client = client;
    this.dialer = dialer;
    this.timers = timers;
  }

  /** The connection that was used last on this loop, or a new one. */
  public Future<Connection> take() {
    Idle idle = idleByLoop.computeIfAbsent(Thread.currentThread(), loop -> new Idle());
    Connection reused = idle.pop();
    return reused != null
        ? Future.succeededFuture(reused)
        : dialer.connect(client).map(socket -> new Connection(socket, idle));
  }

  public Continuity continuity() {
    return continuity;
  }

  /**
   * Called when a probe starts. A connection that closes after this makes another probe necessary.
   */
  public void resetContinuity() {
    continuity = Continuity.UNBROKEN;
  }

  public void suspect() {
    continuity = Continuity.SUSPECT;
  }

  /** A connection, and what its closing says about the worker. */
  public final class Connection {
    private final HttpConnection http;
    private final Idle home;
    private long idleSince;
    private boolean closeExpected;

    private Connection(NetSocket socket, Idle home) {
      this.home = home;
      open.incrementAndGet();
      this.http = new HttpConnection(socket, this::onClosed);
    }

    public HttpConnection http() {
      return http;
    }

    /** The reply is whole, so a close from now on says nothing about the worker. */
    public void expectClose() {
      closeExpected = true;
    }

    /** After a whole response: keeps the connection for the next call if the worker allows that. */
    public void release(boolean keptAlive) {
      if (keptAlive && http.isOpen()) {
        closeExpected = false;
        http.setReading(true);
        home.push(this);
      } else {
        close();
      }
    }

    public void close() {
      closeExpected = true;
      http.close();
    }

    private void onClosed() {

      boolean last = open.decrementAndGet() == 0;
      if (!closeExpected) {
        suspect();
      } else if (last && continuity == Continuity.UNBROKEN) {
        continuity = Continuity.INTERRUPTED;
      }
    }
  }

  /** The unused connections of one event loop. */
  private final class Idle {
    private final Deque<Connection> newestFirst = new ArrayDeque<>();
    private boolean sweepPending;

    @Nullable Connection pop() {
      Connection connection = newestFirst.pollFirst();
      while (connection != null && !connection.http.isOpen()) {
        connection = newestFirst.pollFirst();
      }
      return connection;
    }

    void push(Connection connection) {
      connection.idleSince = timers.nanos();
      newestFirst.addFirst(connection);
      if (newestFirst.size() > MAX_IDLE_PER_LOOP) {
        newestFirst.removeLast().close();
      }
      scheduleSweep();
    }

    private void scheduleSweep() {
      if (!sweepPending && !newestFirst.isEmpty()) {
        sweepPending = true;
        timers.after(SWEEP_EVERY, this::sweep);
      }
    }

    private void sweep() {
      sweepPending = false;
      long now = timers.nanos();
      while (!newestFirst.isEmpty()
          && now - newestFirst.getLast().idleSince >= MAX_IDLE_TIME.toNanos()) {
        newestFirst.removeLast().close();
      }
      scheduleSweep();
    }
  }
}
