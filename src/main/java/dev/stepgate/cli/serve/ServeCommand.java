package dev.stepgate.cli.serve;

import dev.stepgate.app.Stepgate;
import dev.stepgate.app.Version;
import dev.stepgate.cli.support.Blocking;
import dev.stepgate.cli.support.LoggingOptions;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.config.ConfigSearch;
import dev.stepgate.config.Flags;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.store.StorageSettings;
import io.vertx.core.Future;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

@Command(name = "serve", description = "Run the gateway and the REST API.", sortOptions = false)
public sealed class ServeCommand implements Callable<Integer> permits DevCommand {

  private static final Duration DRAIN_CHECK = Duration.ofMillis(20);

  @Option(
      names = {"-c", "--config"},
      paramLabel = "FILE",
      description = "The config; read again when it changes. [$STEPGATE_CONFIG, $STEPFLOW_CONFIG]")
  @Nullable Path configFile;

  @Option(names = "--config-stdin", description = "Read the config from standard input.")
  boolean configOnStdin;

  @Option(
      names = "--worker",
      paramLabel = "URL",
      description =
          "Without a config: send every call to these workers, or to dns://name:port. Repeatable.")
  List<String> workers = new ArrayList<>();

  @Option(
      names = "--flows",
      paramLabel = "DIR",
      description =
          "A folder of flows to run by name and by their triggers; it is watched. [$STEPGATE_FLOWS]")
  @Nullable Path flows;

  @Option(
      names = "--mcp",
      paramLabel = "GLOB",
      description = "Offer the components and flows whose tool names match at /mcp. Repeatable.")
  List<String> mcpTools = new ArrayList<>();

  @Option(
      names = "--mcp-server",
      paramLabel = "NAME=URL",
      description =
          "Without a config: call this MCP server as /NAME/..., and offer it at /mcp. Repeatable.")
  Map<String, String> mcpServers = new LinkedHashMap<>();

  @Option(
      names = "--host",
      description = "The address to listen on; 127.0.0.1 by default. [$STEPGATE_HOST]")
  @Nullable String host;

  @Option(
      names = {"-p", "--port"},
      description = "7840 by default; 0 picks a free one. [$STEPGATE_PORT, $STEPFLOW_PORT]")
  @Nullable Integer port;

  @Option(
      names = "--threads",
      description = "Event loops; one per core by default. [$STEPGATE_THREADS]")
  @Nullable Integer threads;

  @Option(
      names = "--relay",
      description = "Pass workers' callbacks to the caller. [$STEPGATE_RELAY]")
  boolean relay;

  @Option(names = "--no-auth", description = "Let anyone in, on any address. [$STEPGATE_NO_AUTH]")
  boolean noAuth;

  @Option(
      names = "--no-warm-up",
      description = "Be ready at once, and slow for the first seconds. [$STEPGATE_NO_WARM_UP]")
  boolean noWarmUp;

  /** For the launcher, which has Java record a warm-up in its ahead-of-time cache. */
  @Option(names = "--exit-when-warm", hidden = true)
  boolean exitsWhenWarm;

  @Option(
      names = "--upstream-service",
      paramLabel = "HOST:PORT",
      description = "As --relay --worker dns://HOST:PORT. [$UPSTREAM_SERVICE]")
  @Nullable String upstreamService;

  @Option(
      names = "--bind-address",
      paramLabel = "HOST:PORT",
      description = "As --host and --port. [$BIND_ADDRESS]")
  @Nullable String bindAddress;

  @Option(
      names = "--metrics-address",
      paramLabel = "HOST:PORT",
      description = "A second listener for probes and metrics. [$METRICS_ADDRESS]")
  @Nullable String metricsAddress;

  @Option(
      names = "--orchestrator-id",
      paramLabel = "NAME",
      description = "A name for this replica in the log. [$STEPFLOW_ORCHESTRATOR_ID, $HOSTNAME]")
  String name = "Stepgate";

  @Mixin LoggingOptions logging;

  @Spec CommandSpec spec;

  final Terminal terminal;

  public ServeCommand(Terminal terminal) {
    this.terminal = terminal;
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    // Only the --config flag conflicts with --config-stdin. A file from $STEPGATE_CONFIG is
    // ignored.
    if (configOnStdin && spec.commandLine().getParseResult().hasMatchedOption("--config")) {
      throw new UsageException("give only one of --config and --config-stdin");
    }
    try (Telemetry telemetry = logging.open(terminal, true)) {
      prepare(telemetry);
      serve(telemetry);
    }
    return 0;
  }

  /** Runs before the config is read. */
  void prepare(Telemetry telemetry) {
    if (configFile == null && !configOnStdin) {
      ConfigSearch.allIn(terminal.directory().toAbsolutePath(), "")
          .forEach(
              file ->
                  LoggerFactory.getLogger(ServeCommand.class)
                      .warn(
                          "{} is not used, since `serve` does not look for a config; give it with --config, or run `stepgate dev`",
                          file));
    }
  }

  /** Tells standard output that it listens. */
  void announce(Stepgate stepgate) {
    terminal.out().println(Json.object().put("port", stepgate.port()).build());
  }

  /** A server whose config comes on standard input is a client's own, started for a few runs. */
  boolean warmsUp() {
    return !noWarmUp && !configOnStdin;
  }

  Duration watchEvery() {
    return Duration.ofSeconds(1);
  }

  /** Restarts the workers whose code has changed. A server leaves them alone. */
  void restartChanged(Stepgate stepgate, Config config) throws InterruptedException {}

  static String consoleOf(Stepgate stepgate) {
    return stepgate.url() + "/ui/";
  }

  private void serve(Telemetry telemetry) throws IOException, InterruptedException {
    Logger log = LoggerFactory.getLogger(ServeCommand.class);
    ConfigReader reader =
        new ConfigReader(terminal.environment(), terminal.directory().toAbsolutePath(), flags());
    ConfigWatch watch =
        configFile == null || configOnStdin
            ? null
            : new ConfigWatch(terminal.file(configFile), reader);
    Config config =
        watch != null
            ? watch.read()
            : configOnStdin
                ? reader.read(
                    Document.parse(
                        "standard input", terminal.in().readAllBytes(), Document.Format.YAML),
                    terminal.directory().toAbsolutePath())
                : reader.withoutFile();

    Signals signals = new Signals();
    Stepgate stepgate = telemetry.start(config, config.server().warmUp() && warmsUp());
    log.info(
        "{} {} listens on {}", name, Version.current(), config.server().boundUrl(stepgate.port()));
    if (config.mcp() != null) {
      log.info("MCP clients connect to {}/mcp", stepgate.url());
    }
    if (config.plugins().isEmpty()) {
      log.warn("the config names no `plugins`, so no component is served, not even a built-in");
    }
    if (!stepgate.isDurable()) {
      log.info(
          "the store is in memory and keeps nothing when Stepgate stops; set `storageConfig` to keep runs");
    } else {
      log.info("runs are kept in {}", databaseOf(config.storage().runs()));
    }
    log.info("the console is at {}", consoleOf(stepgate));
    restartChanged(stepgate, config);
    announce(stepgate);
    for (Signals.Request request = null;
        request != Signals.Request.STOP
            && !(exitsWhenWarm && stepgate.warmUpTime().left().isZero());
        request = signals.next(watchEvery())) {
      if (watch != null) {
        config = watch.reloadIfDue(stepgate, config, request == Signals.Request.RELOAD);
      }
      restartChanged(stepgate, config);
    }
    log.info("draining; a second signal stops at once");
    Future<Void> drained = stepgate.drain();
    for (Signals.Request request = null;
        !drained.isComplete() && request != Signals.Request.STOP; ) {
      request = signals.next(DRAIN_CHECK);
    }
    Blocking.await(stepgate.close());
  }

  Flags flags() {
    if ((port != null && (port < 0 || port > 65_535)) || (threads != null && threads < 1)) {
      throw new UsageException("--port must be from 0 to 65535, and --threads at least 1");
    }
    ServerSettings.Admin bind = bindAddress == null ? null : address("--bind-address", bindAddress);
    return new Flags(
            host == null && bind != null ? bind.host() : host,
            port == null && bind != null ? (Integer) bind.port() : port,
            threads,
            metricsAddress == null ? null : address("--metrics-address", metricsAddress),
            relay || upstreamService != null,
            noAuth,
            upstreamService == null ? workers : List.of("dns://" + upstreamService),
            flows == null ? null : terminal.file(flows).toAbsolutePath().normalize(),
            false)
        .with(mcpFlags());
  }

  private Flags.Mcp mcpFlags() {
    for (String server : mcpServers.keySet()) {
      if (!server.matches("[A-Za-z0-9_-]+")
          || server.equals("builtin")
          || server.equals("workers")) {
        throw new UsageException(
            "the NAME of --mcp-server may hold letters, digits, _ and -, and cannot be builtin or workers; it is `"
                + server
                + "`");
      }
    }
    return new Flags.Mcp(mcpTools, mcpServers);
  }

  private static ServerSettings.Admin address(String flag, String text) {
    Matcher parts = Pattern.compile("\\[?([^\\[\\]]+)]?:(\\d{1,5})").matcher(text);
    if (!parts.matches() || Integer.parseInt(parts.group(2)) > 65_535) {
      throw new UsageException(flag + " must be HOST:PORT, not `" + text + "`");
    }
    return new ServerSettings.Admin(parts.group(1), Integer.parseInt(parts.group(2)));
  }

  /** Names no password. */
  private static String databaseOf(StorageSettings.Backend store) {
    if (store instanceof StorageSettings.Postgres postgres) {
      // A password may stand before the host or among the parameters, and may itself contain `@` or
      // `?`.
      Matcher address =
          Pattern.compile("[^/]*//(?:[^?]*@)?([^?@]*)(\\?[^@]*)?").matcher(postgres.databaseUrl());
      return address.matches() ? "PostgreSQL at " + address.group(1) : "PostgreSQL";
    }
    return "SQLite at " + ((StorageSettings.Sqlite) store).file();
  }
}
