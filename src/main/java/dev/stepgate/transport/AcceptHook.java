package dev.stepgate.transport;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFactory;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.IoHandlerFactory;
import io.netty.channel.ServerChannel;
import io.netty.channel.socket.DatagramChannel;
import io.netty.channel.socket.InternetProtocolFamily;
import io.vertx.core.Vertx;
import io.vertx.core.datagram.DatagramSocketOptions;
import io.vertx.core.internal.VertxInternal;
import io.vertx.core.net.SocketAddress;
import io.vertx.core.net.TcpConfig;
import io.vertx.core.spi.transport.Transport;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * Wraps Vert.x's transport (epoll where it is available, else NIO) to report each connection as it
 * is accepted. Vert.x's HTTP server reports a connection without TLS only with its first request,
 * so one that sends nothing could be neither counted nor timed out.
 */
public final class AcceptHook implements io.vertx.core.transport.Transport, Transport {
  private final io.vertx.core.transport.Transport chosen;
  private final Transport inner;
  private volatile Consumer<Channel> accepted = channel -> {};

  public AcceptHook() {
    var best = io.vertx.core.transport.Transport.nativeTransport();
    this.chosen = best != null && best.available() ? best : NIO;
    if (chosen.equals(NIO) && System.getProperty("os.name", "").equals("Linux")) {
      LoggerFactory.getLogger(AcceptHook.class)
          .info(
              "epoll is not available, so sockets use Java's NIO: {}",
              best == null ? "its library is missing" : String.valueOf(best.unavailabilityCause()));
    }
    this.inner = chosen.implementation();
  }

  /** {@code vertx} must have been built with this transport. The channel has no event loop yet. */
  public static void onAccept(Vertx vertx, Consumer<Channel> accepted) {
    ((AcceptHook) ((VertxInternal) vertx).transport()).accepted = accepted;
  }

  @Override
  public void configure(TcpConfig config, boolean domainSocket, ServerBootstrap bootstrap) {
    inner.configure(config, domainSocket, bootstrap);
    bootstrap.handler(
        new ChannelInboundHandlerAdapter() {
          @Override
          public void channelRead(ChannelHandlerContext listening, Object connection) {
            accepted.accept((Channel) connection);
            listening.fireChannelRead(connection);
          }
        });
  }

  @Override
  public void configure(TcpConfig config, boolean domainSocket, Bootstrap bootstrap) {
    inner.configure(config, domainSocket, bootstrap);
  }

  @Override
  public void configure(DatagramChannel channel, DatagramSocketOptions options) {
    inner.configure(channel, options);
  }

  @Override
  public String name() {
    return chosen.name();
  }

  @Override
  public boolean available() {
    return true;
  }

  @Override
  public @Nullable Throwable unavailabilityCause() {
    return null;
  }

  @Override
  public Transport implementation() {
    return this;
  }

  @Override
  public IoHandlerFactory ioHandlerFactory() {
    return inner.ioHandlerFactory();
  }

  @Override
  @SuppressWarnings("deprecation") // Vert.x's interface has this type.
  public DatagramChannel datagramChannel(InternetProtocolFamily family) {
    return inner.datagramChannel(family);
  }

  @Override
  public ChannelFactory<? extends DatagramChannel> datagramChannelFactory() {
    return inner.datagramChannelFactory();
  }

  @Override
  public ChannelFactory<? extends Channel> channelFactory(boolean domainSocket) {
    return inner.channelFactory(domainSocket);
  }

  @Override
  public ChannelFactory<? extends ServerChannel> serverChannelFactory(boolean domainSocket) {
    return inner.serverChannelFactory(domainSocket);
  }

  @Override
  public boolean supportsDomainSockets() {
    return inner.supportsDomainSockets();
  }

  @Override
  public java.net.SocketAddress convert(SocketAddress address) {
    return inner.convert(address);
  }

  @Override
  public SocketAddress convert(java.net.SocketAddress address) {
    return inner.convert(address);
  }
}
