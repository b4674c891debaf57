package dev.stepgate.server.connection;

import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.audit.RequestLog;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.OpenRequest;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Drain;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.LateFlush;
import dev.stepgate.transport.SmallResponses;
import dev.stepgate.transport.VertxInternals;
import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.vertx.core.Handler;
import io.vertx.core.http.HttpConnection;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServer;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpVersion;
import java.time.Duration;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Bounds one event loop's connections, and closes those whose peer has stopped sending or reading.
 * Vert.x's own idle timeouts would also cut a call that is silent because it takes long. As it
 * knows which requests are open, it also tells the {@link RequestLog} of their ends, and ends the
 * streams of withdrawn tokens.
 */
public final class ConnectionWatch {
  static final Duration ROUND = Duration.ofMillis(1100);

  private static final Logger LOG = LoggerFactory.getLogger(ConnectionWatch.class);
  static final Duration STALLED = Duration.ofSeconds(30);
  private static final Duration STALLED_WHEN_SHORT = Duration.ofSeconds(5);
  private static final Duration IDLE = Duration.ofMinutes(10);

  /** What an open connection holds while it has no request. */
  private static final int CONNECTION_BYTES = 2 << 10;

  private final IdentityHashMap<HttpConnection, Watched> watched = new IdentityHashMap<>();
  private final Shared shared;
  private final Timers timers;
  private long unreadBytes;
  private boolean looking;

  /** What the watches of all loops count together. */
  public static final class Shared {
    private final int most;
    private final AtomicInteger open = new AtomicInteger();
    private final AtomicLong unreadBytes = new AtomicLong();

    private final MemoryPools memory;
    private final Drain drain;
    private final RequestLog log;
    private final Supplier<Access> access;

    public Shared(
        int maxConnections,
        MemoryPools memory,
        Drain drain,
        RequestLog log,
        Supplier<Access> access) {
      this.log = log;
      this.access = access;
      this.drain = drain;
      this.memory = memory;
      this.most = maxConnections;
    }
  }

  public ConnectionWatch(Shared shared, Timers timers) {
    this.shared = shared;
    this.timers = timers;
  }

  /** Has {@code server} pass on the requests of the connections that there is room for. */
  public HttpServer guard(HttpServer server, Handler<HttpServerRequest> requests) {
    return server
        .connectionHandler(this::opened)
        .requestHandler(
            request -> {
              OpenRequest open =
                  new OpenRequest(request, shared.log.now(), Math.max(1, shared.most / 2));
              if (admit(open)) {
                open.dispatchTo(requests);
              }
            });
  }

  private void opened(HttpConnection connection) {
    Watched added = new Watched(connection, shared.open.incrementAndGet() > shared.most);
    watched.put(connection, added);
    Reservation memory = shared.memory.connections().newReservation();
    memory.set(CONNECTION_BYTES);
    Arrivals.handOver(added.channel);
    LateFlush.install(added.channel);
    connection.closeHandler(
        closed -> {
          watched.remove(connection);
          added.closed();
          shared.open.decrementAndGet();
          memory.close();
        });
    if (!looking) {
      looking = true;
      timers.after(ROUND, this::look);
    }
  }

  /**
   * Returns false if the request has been refused, for its headers or for a connection too many.
   */
  private boolean admit(OpenRequest open) {
    HttpServerRequest request = open.http();
    Watched connection = watched.get(request.connection());
    if (connection == null) {
      return true;
    } else if (connection.isSurplus) {
      shared.memory.connections().countRefusal();
      connection.closeAfter(request);
      Responses.refuse(
          request,
          new Refusal(
              503,
              RpcError.of(
                  ErrorCodes.SHED,
                  "maxConnections",
                  "there are more connections than server.maxConnections (" + shared.most + ")")));
      shared.log.ended(open);
      return false;
    }
    connection.began(open);
    if (shared.drain.hasBegun()) {
      // A client that stayed would get the same answer again, while other replicas are ready.
      request
          .response()
          .headersEndHandler(
              head -> {
                if (request.response().getStatusCode() == 503) {
                  connection.closeAfter(request);
                }
              });
    }
    Refusal tooLarge =
        request.version() == HttpVersion.HTTP_2 ? HttpLimits.refusalOf(request) : null;
    if (tooLarge != null) {
      Responses.refuse(request, tooLarge);
    }
    return tooLarge == null;
  }

  private void look() {
    long now = timers.nanos();
    boolean isShort =
        shared.memory.isShort()
            || shared.unreadBytes.get() > shared.memory.connections().size() / 2;
    long unread = 0;
    for (Watched connection : List.copyOf(watched.values())) {
      unread += connection.look(now, isShort);
    }
    shared.unreadBytes.addAndGet(unread - unreadBytes);
    unreadBytes = unread;
    looking = !watched.isEmpty();
    if (looking) {
      timers.after(ROUND, this::look);
    }
  }

  private final class Watched {
    private final HttpConnection connection;
    private final Channel channel;
    private final boolean isSurplus;
    private final @Nullable SmallResponses writer;
    private final Set<StreamWatch> streams = new HashSet<>(0);
    private @Nullable OpenRequest latest;
    private boolean isClosing;
    private long requests;
    private int unanswered;
    private long progress = -1;
    private long progressAt;

    Watched(HttpConnection connection, boolean isSurplus) {
      this.connection = connection;
      this.channel = VertxInternals.channelOf(connection);
      this.isSurplus = isSurplus;
      this.writer = SmallResponses.install(channel);
      this.progressAt = timers.nanos();
    }

    void began(OpenRequest open) {
      HttpServerRequest request = open.http();
      latest = open;
      requests++;
      unanswered++;
      if (writer != null) {
        writer.answering(request.method());
      }
      if (request.version() != HttpVersion.HTTP_2) {
        request.response().endHandler(ended -> answered(open));
        return;
      }
      StreamWatch stream = new StreamWatch(open, channel);
      streams.add(stream);
      // Vert.x tells the end handler nothing of a stream that its caller resets.
      request
          .response()
          .endHandler(ended -> forget(stream))
          .exceptionHandler(reset -> forget(stream));
    }

    /** Vert.x does not call the end handlers of the requests that a closed connection cuts off. */
    void closed() {
      List.copyOf(streams).forEach(this::forget);
      if (latest != null) {
        shared.log.ended(latest);
      }
    }

    private void forget(StreamWatch stream) {
      if (streams.remove(stream)) {
        answered(stream.request);
      }
    }

    /** Has the client take its next request elsewhere. Those in progress are still answered. */
    @SuppressWarnings("deprecation") // Its successor, shutdown, also closes the connection.
    void closeAfter(HttpServerRequest request) {
      if (request.version() != HttpVersion.HTTP_2) {
        request.response().putHeader(HttpHeaders.CONNECTION, HttpHeaders.CLOSE);
        connection.shutdown(STALLED);
      } else if (!isClosing) {
        // The client closes, or the watch does later. A close now, with further requests on their
        // way, would reset the connection and lose the answers that the client has not read yet.
        // Naming no last stream (RFC 9113, 6.8) gets those requests an answer too. Netty would end
        // the connection if a stream past the last were reset.
        connection.goAway(0, Integer.MAX_VALUE);
      }
      isClosing = true;
    }

    /** An answer has been written, or its request is gone. */
    private void answered(OpenRequest request) {
      shared.log.ended(request);
      latest = --unanswered == 0 ? null : latest;
    }

    /** Returns how many bytes its peer has yet to read. */
    long look(long now, boolean isShortOfMemory) {
      for (StreamWatch stream : List.copyOf(streams)) {
        if (stream.isOver()) {
          // Its route has replaced the handlers that would have said so.
          forget(stream);
        } else {
          stream.look(now, STALLED);
          stream.request.endIfWithdrawn(shared.access.get());
        }
      }
      if (latest != null && streams.isEmpty()) {
        latest.endIfWithdrawn(shared.access.get());
      }
      ChannelOutboundBuffer outbound = channel.unsafe().outboundBuffer();
      long unread = outbound == null ? 0 : outbound.totalPendingWriteBytes();
      long reached =
          31 * (31 * requests + unread)
              + (outbound == null ? 0 : outbound.currentProgress())
              + (latest == null ? 0 : latest.http().bytesRead() / Bodies.LEAST_PROGRESS_BYTES)
              + (latest == null || unread == 0 ? 0 : latest.http().response().bytesWritten());
      progressAt = reached == progress ? progressAt : now;
      progress = reached;
      Duration timeout = timeout(unread, isShortOfMemory);
      if (timeout != null && now - progressAt >= timeout.toNanos()) {
        LOG.debug(
            "closing the connection of {}, which has been silent for {}",
            connection.remoteAddress(),
            Durations.write(timeout));
        // Closing the connection would first wait for what is unread.
        if (unread > 0) {
          channel.unsafe().close(channel.voidPromise());
        } else {
          connection.close();
        }
      }
      return unread;
    }

    /** Null while it is Stepgate that keeps the peer waiting. */
    private @Nullable Duration timeout(long unread, boolean isShortOfMemory) {
      if (unread > 0) {
        return isShortOfMemory ? STALLED_WHEN_SHORT : STALLED;
      } else if (unanswered == 0) {
        return isSurplus || isClosing ? ROUND : requests == 0 ? STALLED : IDLE;
      }
      // A large body has a timer of its own, which rests while Stepgate holds the sender up. So has
      // any over HTTP/2.
      if (unanswered > 1 || !streams.isEmpty() || latest == null) {
        return null;
      }
      long announced = Body.announcedLength(latest.http().headers());
      boolean owesBody =
          announced <= Bodies.LEAST_PROGRESS_BYTES && announced > latest.http().bytesRead();
      return owesBody ? STALLED.multipliedBy(2) : null;
    }
  }
}
