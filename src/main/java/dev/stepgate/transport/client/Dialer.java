package dev.stepgate.transport.client;

import static java.util.Objects.requireNonNull;

import dev.stepgate.transport.IpAddresses;
import dev.stepgate.transport.TlsFiles;
import dev.stepgate.transport.VertxInternals;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.net.ConnectOptions;
import io.vertx.core.net.NetClient;
import io.vertx.core.net.NetSocket;
import io.vertx.core.net.SocketAddress;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketException;
import java.util.Comparator;
import java.util.List;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Opens sockets to one instance, with the certificates and the addresses that it has just now. */
public final class Dialer {
  /** The names that Java can send by SNI. Unasked, it sends only those that have a dot. */
  private static final Pattern SERVER_NAME =
      Pattern.compile("[A-Za-z\\d]([A-Za-z\\d-]{0,61}[A-Za-z\\d])?");

  private final String host;
  private final int port;
  private final String peer;
  private final @Nullable TlsFiles tls;

  /** Tried first, so that an address that never answers costs its timeout only once. */
  private volatile @Nullable InetAddress lastReached;

  /**
   * {@code peer} is the name or address to connect to, and {@code host} the name that TLS checks.
   */
  Dialer(String host, int port, String peer, @Nullable TlsFiles tls) {
    this.host = host;
    this.port = port;
    this.peer = peer;
    this.tls = tls;
  }

  /** Call it on an event loop. */
  Future<NetSocket> connect(NetClient client) {
    ConnectOptions options = new ConnectOptions().setHost(host).setPort(port);
    if (tls == null) {
      return connect(client, options);
    }
    options.setSsl(true).setSniServerName(SERVER_NAME.matcher(host).matches() ? host : null);
    return tls.read().compose(files -> connect(client, options.setSslOptions(files.forClient())));
  }

  private Future<NetSocket> connect(NetClient client, ConnectOptions options) {
    if (IpAddresses.isLiteral(peer)) {
      return client.connect(options.setRemoteAddress(SocketAddress.inetSocketAddress(port, peer)));
    }
    // Left to itself, Vert.x tries only a name's first address.
    return VertxInternals.addressesOf(requireNonNull(Vertx.currentContext()).owner(), peer)
        .compose(
            all -> {
              InetAddress first = lastReached;
              return tryInTurn(
                  client,
                  options,
                  all.stream()
                      .sorted(Comparator.comparing(address -> !address.equals(first)))
                      .toList());
            });
  }

  private Future<NetSocket> tryInTurn(
      NetClient client, ConnectOptions options, List<InetAddress> addresses) {
    InetAddress address = addresses.get(0);
    return client
        .connect(
            new ConnectOptions(options)
                .setRemoteAddress(
                    SocketAddress.inetSocketAddress(new InetSocketAddress(address, port))))
        .onSuccess(socket -> lastReached = address)
        .recover(
            failure ->
                failure instanceof SocketException && addresses.size() > 1
                    ? tryInTurn(client, options, addresses.subList(1, addresses.size()))
                        // "Refused" says more than what a last address of a family without a route
                        // says.
                        .recover(
                            later ->
                                Future.failedFuture(
                                    later instanceof SocketException ? failure : later))
                    : Future.failedFuture(failure));
  }
}
