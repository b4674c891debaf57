package dev.stepgate.transport;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpConnection;
import io.vertx.core.http.impl.HttpServerConnection;
import io.vertx.core.internal.ContextInternal;
import io.vertx.core.internal.VertxInternal;
import io.vertx.core.internal.net.NetSocketInternal;
import io.vertx.core.net.NetSocket;
import io.vertx.pgclient.impl.PgSocketConnection;
import io.vertx.sqlclient.SqlConnection;
import io.vertx.sqlclient.internal.SqlConnectionInternal;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;

/**
 * What other packages need from beneath Vert.x's public API. Each method casts without checking, so
 * that a release of Vert.x which changes these classes fails the tests at once.
 */
public final class VertxInternals {
  private VertxInternals() {}

  /** The Netty channel of a connection that an HTTP server accepted. */
  public static Channel channelOf(HttpConnection accepted) {
    return ((HttpServerConnection) accepted).channelHandlerContext().channel();
  }

  /** All addresses of a name, from the resolver and the cache that Vert.x's clients use. */
  public static Future<List<InetAddress>> addressesOf(Vertx vertx, String host) {
    return ((VertxInternal) vertx)
        .nameResolver()
        .resolveAll(host)
        .map(
            found ->
                Stream.concat(
                        found.stream().map(InetSocketAddress::getAddress),
                        IpAddresses.listedLocally(host).stream())
                    .distinct()
                    .toList());
  }

  /** Vert.x's own handler, the last in the socket's pipeline. Ours go in before it. */
  public static ChannelHandlerContext handlerOf(NetSocket socket) {
    return ((NetSocketInternal) socket).channelHandlerContext();
  }

  /**
   * For a Netty handler on the thread of {@code loop}: runs the action at once, with {@code loop}
   * as the current context. An exception passes on to Netty.
   */
  public static <T> void runAs(Context loop, T event, Consumer<T> action) {
    ContextInternal context = (ContextInternal) loop;
    ContextInternal before = context.beginDispatch();
    try {
      action.accept(event);
    } finally {
      context.endDispatch(before);
    }
  }

  /**
   * Closes the socket of a PostgreSQL connection. The public {@code close()} only returns it to the
   * pool, with its statements still running.
   */
  public static void closeSocket(SqlConnection connection) {
    var unused =
        ((PgSocketConnection) ((SqlConnectionInternal) connection).unwrap().unwrap())
            .socket()
            .channelHandlerContext()
            .close();
  }
}
