package dev.stepgate.pool.discovery;

import dev.stepgate.process.Command;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Where a pool's instances come from. */
public sealed interface InstanceSource {
  /** Running workers, each an {@code http} or {@code https} URL. */
  record Urls(List<URI> urls) implements InstanceSource {}

  /**
   * Processes that Stepgate starts and restarts.
   *
   * @param stdio whether the config asked for JSON-RPC on the pipes; a process that announces a
   *     port is reached over HTTP all the same
   */
  record Launched(Command command, int instances, boolean stdio) implements InstanceSource {}

  /**
   * Every address of a name; {@code server} is a {@code host:port} to ask instead of the system's.
   */
  record Dns(String name, int port, Duration every, @Nullable String server)
      implements InstanceSource {}

  /** The targets of a name's SRV records. */
  record Srv(String name, Duration every, @Nullable String server) implements InstanceSource {}

  /** A file with one URL on each line. */
  record File(Path path, Duration every) implements InstanceSource {}
}
