package dev.stepgate.config;

import dev.stepgate.component.BlobApiSettings;
import dev.stepgate.component.RetryRules;
import dev.stepgate.dispatch.Routes;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.Limits;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.grpc.WorkerListenerSettings;
import dev.stepgate.server.mcp.McpServing;
import dev.stepgate.server.rpc.GatewaySettings;
import dev.stepgate.store.Retention;
import dev.stepgate.store.StorageSettings;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * All of Stepgate's settings.
 *
 * @param plugins in the order of the file
 * @param mcp null if {@code /mcp} is not served
 * @param warnings what was wrong with the file but did not stop it from being read
 */
public record Config(
    ServerSettings server,
    ApiVersion api,
    WorkerListenerSettings workers,
    GatewaySettings gateway,
    AuthSettings auth,
    Map<String, PluginSettings> plugins,
    Routes routes,
    RetryRules retry,
    BlobApiSettings blobApi,
    Limits limits,
    StorageSettings storage,
    Retention retention,
    RecoverySettings recovery,
    Folders folders,
    @Nullable McpServing mcp,
    List<String> warnings) {

  /**
   * {@code working} is {@code workingDirectory}, and {@code flows} the folder of {@code --flows}.
   */
  public record Folders(Path working, @Nullable Path flows) {}

  /** This config with an in-memory store, for a command whose runs need not be kept. */
  public Config inMemory() {
    return new Config(
        server,
        api,
        workers,
        gateway,
        auth,
        plugins,
        routes,
        retry,
        blobApi,
        limits,
        StorageSettings.DEFAULTS,
        retention,
        recovery,
        folders,
        mcp,
        warnings);
  }

  /**
   * A field larger than this is sent as a blob reference. Zero turns that off, as it is for a
   * relay.
   */
  public long blobThreshold() {
    return gateway instanceof GatewaySettings.Relay ? 0 : blobApi.threshold();
  }

  public boolean hasPullPlugin() {
    return plugins.values().stream().anyMatch(PluginSettings.Pull.class::isInstance);
  }

  /** The keys in which another config differs from this one and which a reload cannot apply. */
  public List<String> needingRestartFor(Config next) {
    Map<String, Function<Config, Object>> fixed =
        new TreeMap<>(
            Map.of(
                "server",
                config -> config.server.withoutAccessRules(),
                "server.workers",
                config -> config.workers.host() + ":" + config.workers.port(),
                "gateway",
                Config::gateway,
                "blobApi",
                Config::blobApi,
                "limits",
                Config::limits,
                "storageConfig",
                Config::storage,
                "retention",
                Config::retention,
                "recovery",
                Config::recovery));
    fixed.values().removeIf(section -> section.apply(this).equals(section.apply(next)));
    return List.copyOf(fixed.keySet());
  }
}
