package dev.stepgate.config;

import static java.util.Objects.requireNonNull;

import dev.stepgate.dispatch.Routes;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.file.Document;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.mcp.McpServing;
import dev.stepgate.server.rpc.GatewaySettings;
import dev.stepgate.store.StorageSettings;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/**
 * Reads a config. It blocks, and throws a {@link JsonException} whose message gives the place.
 *
 * @param processDirectory what {@code workingDirectory} and the stores' paths are relative to
 */
public record ConfigReader(Map<String, String> environment, Path processDirectory, Flags flags) {

  public Config read(Path file) {
    refuseWorkerFlag();
    Path absolute = file.toAbsolutePath();
    return readSections(
        Document.read(file, Document.Format.of(file.toString()).orElse(Document.Format.YAML)),
        JsonPath.ROOT,
        requireNonNull(absolute.getParent()),
        Set.of(absolute));
  }

  /** Reads a config that is not a file. Its relative paths start from {@code directory}. */
  public Config read(Document document, Path directory) {
    return read(document, JsonPath.ROOT, directory);
  }

  /** Reads the config that is one part of a document. */
  public Config read(Document document, JsonPath part, Path directory) {
    refuseWorkerFlag();
    return readSections(document, part, directory, Set.of());
  }

  /** What applies when there is no file: the built-ins, and any workers that the flags name. */
  public Config withoutFile() {
    byte[] implied = ImpliedConfig.of(flags.workers(), flags.mcp().servers()).toBytes();
    return readSections(
        Document.parse(
            flags.mcp().servers().isEmpty() ? "--worker" : "--mcp-server",
            implied,
            Document.Format.JSON),
        JsonPath.ROOT,
        processDirectory,
        Set.of());
  }

  private void refuseWorkerFlag() {
    if (!flags.workers().isEmpty()) {
      throw new JsonException(
          "--worker stands in for a config; put the workers under `plugins` in the config instead");
    } else if (!flags.mcp().servers().isEmpty()) {
      throw new JsonException(
          "--mcp-server stands in for a config; put the server under `plugins` in the config instead");
    }
  }

  private Config readSections(Document document, JsonPath part, Path directory, Set<Path> itsFile) {
    ConfigContext context = new ConfigContext(document, environment);
    Setting root = context.at(part);
    root.get("$schema", "schema");
    Path workingDirectory =
        root.get("workingDirectory", "working_directory")
            .or(directory, given -> given.pathFrom(processDirectory));
    Setting olderRouting = root.get("routing");
    Setting pluginsSection = root.get("plugins");
    Map<String, PluginSettings> plugins =
        new PluginsSection(directory, workingDirectory, olderRouting.isPresent(), flags.oneShot())
            .read(pluginsSection);
    Map<String, Set<String>> routedQueues = new HashMap<>();
    Routes routes = new RoutesSection(plugins, routedQueues).read(root.get("routes"), olderRouting);
    Setting serverSection = root.get("server");
    ServerSettings server = ServingSections.server(serverSection, directory, flags, environment);
    ApiVersion api = PullSections.api(serverSection.get("api"), plugins);
    GatewaySettings gateway = ServingSections.gateway(root.get("gateway"), flags);
    AuthSettings auth = AuthSection.read(root.get("auth"), directory, flags);
    StorageSettings storage =
        StorageSections.storage(
            root.get("storageConfig", "stateStore", "state_store"), environment, processDirectory);
    Setting mcpSection = root.get("mcp");
    McpServing mcp =
        mcpSection.isPresent() || !flags.mcp().tools().isEmpty()
            ? McpSection.read(mcpSection, plugins, flags)
            : null;
    return new Config(
        server,
        api,
        PullSections.workers(serverSection.get("workers"), server, auth, environment, flags),
        gateway,
        auth,
        ProtectedFiles.withheldFrom(
            PullSections.completed(plugins, pluginsSection, routedQueues, api),
            itsFile,
            server,
            auth,
            Vault.files(storage.runs(), environment)),
        routes,
        CallSections.retry(root.get("retry")),
        CallSections.blobApi(root.get("blobApi"), flags),
        CallSections.limits(root.get("limits")),
        storage,
        StorageSections.retention(root.get("retention")),
        StorageSections.recovery(root.get("recovery"), root.get("leaseManager"), flags),
        new Config.Folders(workingDirectory, flags.flows()),
        mcp,
        context.warnings());
  }
}
