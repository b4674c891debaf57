package dev.stepgate.config;

import dev.stepgate.server.ServerSettings;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The command-line flags, which take precedence over the config file.
 *
 * @param workers URLs, or one {@code dns://name:port}, to route every path to when there is no file
 * @param oneShot true for a command that ends by itself, such as {@code run}. It ignores the
 *     config's {@code server} section, listens on a free loopback port, and gives up sooner on an
 *     unreachable worker
 */
public record Flags(
    @Nullable String host,
    @Nullable Integer port,
    @Nullable Integer threads,
    ServerSettings.@Nullable Admin admin,
    boolean relay,
    boolean noAuth,
    List<String> workers,
    @Nullable Path flows,
    boolean oneShot,
    Mcp mcp) {
  /**
   * {@code tools} are the globs of {@code --mcp}, and {@code servers} the URLs of {@code
   * --mcp-server} by name.
   */
  public record Mcp(List<String> tools, Map<String, String> servers) {}

  public static final Flags NONE =
      new Flags(null, null, null, null, false, false, List.of(), null, false);
  public static final Flags ONE_SHOT =
      new Flags(null, null, null, null, false, false, List.of(), null, true);

  public Flags(
      @Nullable String host,
      @Nullable Integer port,
      @Nullable Integer threads,
      ServerSettings.@Nullable Admin admin,
      boolean relay,
      boolean noAuth,
      List<String> workers,
      @Nullable Path flows,
      boolean oneShot) {
    this(
        host,
        port,
        threads,
        admin,
        relay,
        noAuth,
        workers,
        flows,
        oneShot,
        new Mcp(List.of(), Map.of()));
  }

  public Flags with(Mcp given) {
    return new Flags(host, port, threads, admin, relay, noAuth, workers, flows, oneShot, given);
  }
}
