package dev.stepgate.config;

import dev.stepgate.builtin.AllowedHosts;
import dev.stepgate.builtin.BuiltinSettings;
import dev.stepgate.builtin.MockSettings;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.McpSettings;
import dev.stepgate.mcp.link.Protocol;
import dev.stepgate.pool.PoolLimits;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.process.Command;
import dev.stepgate.pull.PullSettings;
import dev.stepgate.worker.PoolSettings;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Reads {@code plugins}.
 *
 * @param directory the config file's, which its own files are relative to
 * @param stdioByDefault true for a file in the format from before workers spoke HTTP
 */
record PluginsSection(
    Path directory, Path workingDirectory, boolean stdioByDefault, boolean oneShot) {
  private static final Duration ONE_SHOT_GRACE = Duration.ofSeconds(5);
  private static final Duration DNS_EVERY = Duration.ofSeconds(10);
  private static final Duration FILE_EVERY = Duration.ofSeconds(1);
  private static final int MAX_PROCESSES = 1024;

  Map<String, PluginSettings> read(Setting plugins) {
    Map<String, PluginSettings> read = new LinkedHashMap<>();
    plugins.entries().forEach((name, plugin) -> read.put(name, plugin(plugin)));
    return Collections.unmodifiableMap(read);
  }

  private PluginSettings plugin(Setting plugin) {
    return switch (plugin.get("type").oneOf("builtin", "stepflow", "grpc", "mcp", "mock")) {
      case "mcp" -> new PluginSettings.Mcp(mcp(plugin));
      case "builtin" ->
          new PluginSettings.Builtin(
              new BuiltinSettings(
                  workingDirectory,
                  plugin.get("allowedDirectories").elements().stream()
                      .map(folder -> folder.pathFrom(workingDirectory))
                      .toList(),
                  new AllowedHosts(
                      plugin.get("allowedHosts").elements().stream()
                          .map(PluginsSection::host)
                          .toList())));
      case "grpc" -> new PluginSettings.Pull(pull(plugin));
      case "mock" -> new PluginSettings.Mock(mock(plugin));
      default -> new PluginSettings.Workers(pool(plugin));
    };
  }

  private McpSettings mcp(Setting plugin) {
    Protocol protocol =
        plugin
            .get("protocol")
            .or(
                Protocol.AUTO,
                given ->
                    Protocol.valueOf(
                        matching(
                                given,
                                "auto|stateless|session|sse",
                                "auto, stateless, session or sse")
                            .toUpperCase(Locale.ROOT)));
    Duration timeout = plugin.get("timeout").positiveDuration(McpSettings.DEFAULT_TIMEOUT);
    boolean launched = plugin.get("command").isPresent();
    if (launched && protocol == Protocol.SSE) {
      throw plugin
          .get("protocol")
          .error("cannot be sse for a `command`, which speaks on its pipes");
    }
    return new McpSettings(
        launched ? new McpSettings.Launched(command(plugin, true)) : remoteMcp(plugin, timeout),
        protocol,
        plugin
            .get("output")
            .or(false, output -> output.oneOf("content", "result").equals("result")),
        timeout,
        plugin.get("retryAfterSend").flag(true));
  }

  private McpSettings.Remote remoteMcp(Setting plugin, Duration timeout) {
    PoolSettings pool = pool(plugin);
    Setting discover = plugin.get("discover");
    return new McpSettings.Remote(
        pool.source(),
        discover.isPresent()
            ? discover
                .get("path")
                .or("/mcp", path -> matching(path, "/(?!/)[\\w./~-]*", "a path that starts with /"))
            : "",
        new PoolLimits(
            pool.maxConcurrency(),
            pool.maxStreams(),
            pool.maxQueue(),
            pool.queueTimeout(),
            pool.outageGrace(),
            timeout,
            pool.sharedSlots()),
        pool.headers(),
        pool.tls());
  }

  private static String host(Setting host) {
    String written = host.substituted();
    return host.locatingErrors(() -> AllowedHosts.entry(written));
  }

  private PullSettings pull(Setting plugin) {
    Setting queue = plugin.get("queueName");
    if (queue.substituted().isEmpty()) {
      throw queue.error("must not be empty");
    }
    return new PullSettings(
        queue.substituted(),
        Set.of(),
        plugin.get("command").isPresent() ? command(plugin, true) : null,
        plugin.get("instances").or(1, count -> count.integer(1, MAX_PROCESSES)),
        Duration.ofSeconds(plugin.get("queueTimeoutSecs").atLeast(1, 30)),
        plugin
            .get("executionTimeoutSecs")
            .orNull(seconds -> Duration.ofSeconds(seconds.integer(1, Integer.MAX_VALUE))),
        plugin.get("maxQueue").atLeast(0, 10_000),
        plugin.get("queueTimeout").duration(Duration.ofSeconds(60)),
        plugin.get("retryAfterSend").flag(true));
  }

  private PoolSettings pool(Setting plugin) {
    PoolSettings defaults = PoolSettings.defaults(source(plugin));
    int maxConcurrency = plugin.get("maxConcurrency").atLeast(1, defaults.maxConcurrency());
    return new PoolSettings(
        defaults.source(),
        maxConcurrency,
        sharedSlots(plugin),
        // Some streams are reserved for subflows. Default to at least twice maxConcurrency, so that
        // every slot can still get a stream.
        plugin
            .get("maxStreams")
            .atLeast(
                1,
                (int)
                    Math.min(
                        Integer.MAX_VALUE, Math.max(defaults.maxStreams(), 2L * maxConcurrency))),
        plugin.get("maxQueue").atLeast(0, defaults.maxQueue()),
        plugin.get("queueTimeout").duration(defaults.queueTimeout()),
        plugin.get("outageGrace").duration(oneShot ? ONE_SHOT_GRACE : defaults.outageGrace()),
        plugin.get("timeout").positiveDuration(defaults.timeout()),
        plugin.get("retryAfterSend").flag(true),
        headers(plugin.get("headers")),
        plugin.get("tls").orNull(tls -> ServingSections.tls(tls, "ca", directory)),
        healthCheck(plugin.get("healthCheck")));
  }

  private static boolean sharedSlots(Setting plugin) {
    Setting shared = plugin.get("sharedSlots");
    if (!shared.flag(false)) {
      return false;
    } else if (plugin.get("command").isPresent()) {
      throw shared.error(
          "cannot be used with `command`, because each replica launches workers of its own");
    } else if (plugin.get("maxQueue").atLeast(0, 1) == 0
        || plugin.get("queueTimeout").duration(Duration.ofSeconds(1)).isZero()) {
      throw shared.error(
          "needs a `maxQueue` and a `queueTimeout` above 0, because each call waits for its slot");
    }
    return true;
  }

  private InstanceSource source(Setting plugin) {
    List<String> given =
        Stream.of("url", "urls", "discover", "command")
            .filter(key -> plugin.get(key).isPresent())
            .toList();
    if (given.size() != 1) {
      throw plugin.error("needs exactly one of `url`, `urls`, `discover` and `command`");
    }
    boolean stdio =
        plugin
            .get("transport")
            .or(stdioByDefault, transport -> transport.oneOf("http", "stdio").equals("stdio"));
    Setting source = plugin.get(given.get(0));
    return switch (given.get(0)) {
      case "url" -> new InstanceSource.Urls(List.of(source.url()));
      case "urls" -> urls(source);
      case "discover" -> discover(source);
      default ->
          new InstanceSource.Launched(
              command(plugin, false),
              plugin.get("instances").or(1, count -> count.integer(1, MAX_PROCESSES)),
              stdio);
    };
  }

  private static InstanceSource urls(Setting urls) {
    if (urls.elements().isEmpty()) {
      throw urls.error("must list at least one URL");
    }
    return new InstanceSource.Urls(urls.elements().stream().map(Setting::url).toList());
  }

  private InstanceSource discover(Setting discover) {
    if (Stream.of("dns", "srv", "file").filter(key -> discover.get(key).isPresent()).count() != 1) {
      throw discover.error("needs exactly one of `dns`, `srv` and `file`");
    } else if (discover.get("file").isPresent()) {
      return new InstanceSource.File(
          discover.get("file").pathFrom(directory),
          discover.get("every").positiveDuration(FILE_EVERY));
    }
    Duration every = discover.get("every").positiveDuration(DNS_EVERY);
    String server =
        discover
            .get("server")
            .orNull(
                address ->
                    matching(
                        address,
                        "([\\d.]+|\\[[\\p{XDigit}:]+])(:\\d{1,5})?",
                        "an IP address, with or without a port"));
    if (discover.get("srv").isPresent()) {
      return new InstanceSource.Srv(
          matching(discover.get("srv"), "[\\w.-]+", "a DNS name"), every, server);
    }
    return new InstanceSource.Dns(
        matching(discover.get("dns"), "[\\w.-]+", "a host name"),
        discover.get("port").or(8080, port -> port.integer(1, 65_535)),
        every,
        server);
  }

  private Command command(Setting plugin, boolean inheritsEnvironment) {
    Map<String, String> environment = new LinkedHashMap<>();
    plugin
        .get("env")
        .entries()
        .forEach((name, value) -> environment.put(name, value.substituted()));
    return new Command(
        plugin.get("command").substituted(),
        plugin.get("args").substitutedTexts(),
        environment,
        inheritsEnvironment,
        plugin
            .get("workingDirectory", "working_directory")
            .or(workingDirectory, folder -> folder.pathFrom(workingDirectory)));
  }

  private static Map<String, String> headers(Setting headers) {
    Map<String, String> read = new LinkedHashMap<>();
    headers
        .entries()
        .forEach(
            (name, value) -> {
              if (!name.matches("[\\w!#$%&'*+.^`|~-]+")
                  || name.matches("(?i)content-length|transfer-encoding")) {
                throw value.error("is not the name of a header that can be set");
              }
              read.put(name, matching(value, "[ -~\\t]*", "one line of ASCII").strip());
            });
    return read;
  }

  private static PoolSettings.HealthCheck healthCheck(Setting check) {
    PoolSettings.HealthCheck defaults = PoolSettings.HealthCheck.DEFAULTS;
    return new PoolSettings.HealthCheck(
        check
            .get("path")
            .or(defaults.path(), path -> matching(path, "/[!-~]*", "a path that starts with /")),
        check.get("timeoutMs").millis(defaults.startTimeout()),
        check.get("retryDelayMs").millis(defaults.startInterval()),
        check.get("interval").positiveDuration(defaults.interval()));
  }

  private static String matching(Setting setting, String pattern, String what) {
    String text = setting.substituted();
    if (!text.matches(pattern)) {
      throw setting.error("must be " + what);
    }
    return text;
  }

  private static MockSettings mock(Setting plugin) {
    Map<String, MockSettings.Component> components = new LinkedHashMap<>();
    plugin
        .get("components")
        .entries()
        .forEach(
            (name, component) -> {
              List<MockSettings.Behavior> behaviors = new ArrayList<>();
              component
                  .get("behaviors")
                  .entries()
                  .forEach(
                      (input, result) ->
                          behaviors.add(
                              result.locatingErrors(
                                  () ->
                                      MockSettings.Behavior.read(
                                          mockInput(input), result.json()))));
              components.put(
                  name,
                  new MockSettings.Component(
                      component.get("input_schema").orNull(Setting::json),
                      component.get("output_schema").orNull(Setting::json),
                      behaviors));
            });
    return new MockSettings(components);
  }

  /** The YAML reader turns a key that is a mapping into JSON text. Any other key is a string. */
  private static Json mockInput(String key) {
    try {
      return Json.parse(key);
    } catch (JsonException word) {
      return Json.of(key);
    }
  }
}
