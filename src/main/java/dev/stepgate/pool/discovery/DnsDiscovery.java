package dev.stepgate.pool.discovery;

import io.netty.handler.codec.dns.DnsResponseCode;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.dns.DnsClient;
import io.vertx.core.dns.DnsClientOptions;
import io.vertx.core.dns.DnsException;
import io.vertx.core.dns.SrvRecord;
import java.io.IOException;
import java.net.InetAddress;
import java.net.URI;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Finds workers by the addresses of a name, or by its SRV records. */
final class DnsDiscovery implements Discovery {
  private record Target(String host, int port) {}

  private final Map<Target, List<Address>> known = new HashMap<>();
  private final InstanceSource source;
  private final String scheme;
  private final Vertx vertx;
  private final @Nullable String server;
  private @Nullable DnsClient client;

  DnsDiscovery(InstanceSource source, String scheme, Vertx vertx) {
    this.source = source;
    this.scheme = scheme;
    this.vertx = vertx;
    this.server =
        source instanceof InstanceSource.Dns dns
            ? dns.server()
            : ((InstanceSource.Srv) source).server();
  }

  @Override
  public Future<List<Address>> addresses() {
    if (source instanceof InstanceSource.Dns dns) {
      return addressesOf(dns.name(), dns.port());
    }
    return orNone(client().resolveSRV(((InstanceSource.Srv) source).name()))
        .compose(
            records -> {
              // RFC 2782: records with a higher priority number are stand-bys, and the target "."
              // means that there is no service.
              int first = records.stream().mapToInt(SrvRecord::priority).min().orElse(0);
              return addressesOfTargets(
                  records.stream()
                      .filter(
                          record -> record.priority() == first && !record.target().matches("\\.?"))
                      .map(
                          record ->
                              new Target(record.target().replaceFirst("\\.$", ""), record.port()))
                      .distinct()
                      .toList());
            });
  }

  @Override
  public Duration every() {
    return source instanceof InstanceSource.Dns dns
        ? dns.every()
        : ((InstanceSource.Srv) source).every();
  }

  /** A target that cannot be resolved keeps the addresses that it had, and hides no other. */
  private Future<List<Address>> addressesOfTargets(List<Target> targets) {
    known.keySet().retainAll(targets);
    List<Future<List<Address>>> lookUps =
        targets.stream()
            .map(
                target ->
                    addressesOf(target.host(), target.port())
                        .onSuccess(found -> known.put(target, found)))
            .toList();
    return Future.join(lookUps)
        .transform(
            all ->
                all.failed() && lookUps.stream().allMatch(Future::failed)
                    ? Future.failedFuture(all.cause())
                    : Future.succeededFuture(
                        targets.stream()
                            .flatMap(target -> known.getOrDefault(target, List.of()).stream())
                            .toList()));
  }

  private Future<List<Address>> addressesOf(String host, int port) {
    Future<List<String>> ips =
        server == null
            ? askSystem(host)
            : joined(List.of(orNone(client().resolveA(host)), orNone(client().resolveAAAA(host))));
    return ips.map(
        all ->
            all.stream()
                .map(ip -> new Address(URI.create(scheme + "://" + host + ":" + port), ip))
                .toList());
  }

  /** The system's resolver knows the hosts file and the search domains that short names need. */
  private Future<List<String>> askSystem(String host) {
    return vertx.executeBlocking(
        () -> {
          try {
            return Arrays.stream(InetAddress.getAllByName(host))
                .map(InetAddress::getHostAddress)
                .toList();
          } catch (UnknownHostException e) {
            throw new IOException("cannot resolve " + e.getMessage(), e);
          }
        },
        false);
  }

  private DnsClient client() {
    if (client == null) {
      DnsClientOptions options = new DnsClientOptions();
      if (server != null) {
        URI address = URI.create("dns://" + server);
        options
            .setHost(address.getHost().replaceAll("[\\[\\]]", ""))
            .setPort(address.getPort() < 0 ? 53 : address.getPort());
      }
      client = vertx.createDnsClient(options);
    }
    return client;
  }

  private static <T> Future<List<T>> orNone(Future<List<T>> answer) {
    return answer.recover(
        failure ->
            failure instanceof DnsException dns
                    && dns.code().code() == DnsResponseCode.NXDOMAIN.intValue()
                ? Future.succeededFuture(List.of())
                : Future.failedFuture(failure));
  }

  private static <T> Future<List<T>> joined(List<Future<List<T>>> parts) {
    return Future.all(parts)
        .map(all -> parts.stream().flatMap(part -> part.result().stream()).toList());
  }

  @Override
  public Future<Void> close() {
    return client == null ? Future.succeededFuture() : client.close();
  }
}
