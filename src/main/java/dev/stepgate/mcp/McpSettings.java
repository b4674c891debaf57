package dev.stepgate.mcp;

import dev.stepgate.mcp.link.Protocol;
import dev.stepgate.pool.PoolLimits;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.process.Command;
import dev.stepgate.transport.Tls;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A plugin of type {@code mcp}.
 *
 * @param wholeResult whether a step's output is the tool's result, and not only its {@code content}
 * @param timeout for each call and each page of a list
 * @param retryAfterSend whether a call that may have run can be repeated
 */
public record McpSettings(
    Location location,
    Protocol protocol,
    boolean wholeResult,
    Duration timeout,
    boolean retryAfterSend) {
  public static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);

  /** Where the server runs. */
  public sealed interface Location {}

  /** A process that Stepgate starts, and speaks to on its pipes. */
  public record Launched(Command command) implements Location {}

  /** A pool of servers on HTTP. {@code path} is for discovered addresses that have none. */
  public record Remote(
      InstanceSource source,
      String path,
      PoolLimits limits,
      Map<String, String> headers,
      @Nullable Tls tls)
      implements Location {}

  /** The URLs of {@code next}, if these and those settings differ in nothing else. */
  Optional<InstanceSource> otherUrlsOf(McpSettings next) {
    if (location instanceof Remote own
        && own.source() instanceof InstanceSource.Urls
        && next.location() instanceof Remote other
        && other.source() instanceof InstanceSource.Urls) {
      Remote moved = new Remote(other.source(), own.path(), own.limits(), own.headers(), own.tls());
      if (next.equals(new McpSettings(moved, protocol, wholeResult, timeout, retryAfterSend))) {
        return Optional.of(other.source());
      }
    }
    return Optional.empty();
  }
}
