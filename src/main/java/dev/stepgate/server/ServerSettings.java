package dev.stepgate.server;

import dev.stepgate.memory.MemoryPlan;
import dev.stepgate.transport.Tls;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The {@code server} section of the config.
 *
 * @param port 0 picks a free one
 * @param drain how long a shutdown waits for work in flight
 * @param warmUp whether {@code serve} exercises the call path before it is ready
 * @param admin a second listener with only the probes and metrics
 */
public record ServerSettings(
    String host,
    int port,
    int threads,
    int maxConnections,
    Duration drain,
    boolean warmUp,
    @Nullable Tls tls,
    @Nullable Admin admin,
    List<String> allowedOrigins,
    List<String> allowedHosts,
    boolean accessLog) {

  public record Admin(String host, int port) {}

  /** The URL by which this machine reaches the server, once its port is known. */
  public String localUrl(int actualPort) {
    return scheme() + localAddress(host, actualPort);
  }

  /** The {@code host:port} by which this machine reaches a listener on that host. */
  public static String localAddress(String host, int port) {
    return address(host.equals("0.0.0.0") || host.equals("::") ? "127.0.0.1" : host, port);
  }

  /** The address that the server is bound to, as a URL. */
  public String boundUrl(int actualPort) {
    return scheme() + address(host, actualPort);
  }

  private String scheme() {
    return tls == null ? "http://" : "https://";
  }

  private static String address(String host, int port) {
    return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
  }

  /** Without what a reload applies. */
  public ServerSettings withoutAccessRules() {
    return new ServerSettings(
        host,
        port,
        threads,
        maxConnections,
        drain,
        warmUp,
        tls,
        admin,
        List.of(),
        List.of(),
        false);
  }

  public static ServerSettings defaults() {
    return new ServerSettings(
        "127.0.0.1",
        7840,
        Runtime.getRuntime().availableProcessors(),
        MemoryPlan.DEFAULT.maxConnections(),
        Duration.ofSeconds(25),
        true,
        null,
        null,
        List.of(),
        List.of(),
        false);
  }
}
