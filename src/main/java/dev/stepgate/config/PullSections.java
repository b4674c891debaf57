package dev.stepgate.config;

import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.pull.PullSettings;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.grpc.WorkerListenerSettings;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;

/** Reads what the config says about Stepflow 0.12 and 0.13 outside their plugins' own entries. */
final class PullSections {
  private static final String URL_VARIABLE = "STEPFLOW_ORCHESTRATOR_URL";
  private static final String ADDRESS = "(\\[[\\p{XDigit}:.]+]|[\\w.-]+):\\d{1,5}";

  private PullSections() {}

  /**
   * By default 0.13 only with a {@code grpc} plugin and no {@code stepflow} plugin, which no user
   * of 0.11 has.
   */
  static ApiVersion api(Setting api, Map<String, PluginSettings> plugins) {
    boolean onlyPulls =
        plugins.values().stream().anyMatch(PluginSettings.Pull.class::isInstance)
            && plugins.values().stream().noneMatch(PluginSettings.Workers.class::isInstance);
    return api.or(
        onlyPulls ? ApiVersion.V0_13 : ApiVersion.V0_11,
        given -> ApiVersion.labelled(given.oneOf("0.11", "0.13")).orElseThrow());
  }

  static WorkerListenerSettings workers(
      Setting workers,
      ServerSettings server,
      AuthSettings auth,
      Map<String, String> environment,
      Flags flags) {
    Setting host = workers.get("host");
    Setting port = workers.get("port");
    String url =
        workers
            .get("url")
            .orNull(
                given -> {
                  String address = withoutScheme(given.substituted());
                  if (!address.matches(ADDRESS)) {
                    throw given.error("must be host:port");
                  }
                  return address;
                });
    String variable = withoutScheme(environment.getOrDefault(URL_VARIABLE, ""));
    WorkerListenerSettings written =
        new WorkerListenerSettings(
            host.isPresent()
                || port.isPresent()
                || server.tls() != null
                || auth instanceof AuthSettings.Required,
            host.or("127.0.0.1", Setting::substituted),
            port.or(0, given -> given.integer(0, 65_535)),
            url == null && !variable.isEmpty() ? variable : url);
    // A command that runs one flow listens on a free port, which no address in the config reaches.
    return flags.oneShot()
        ? new WorkerListenerSettings(auth instanceof AuthSettings.Required, "127.0.0.1", 0, null)
        : written;
  }

  private static String withoutScheme(String url) {
    return url.replaceFirst("^http://", "").replaceFirst("/$", "");
  }

  /**
   * The plugins with what other sections add: the queues that routes name, and for the built-ins
   * the way to write errors. No two plugins may share a queue, because a worker names only its
   * queue.
   */
  static Map<String, PluginSettings> completed(
      Map<String, PluginSettings> plugins,
      Setting written,
      Map<String, Set<String>> routedQueues,
      ApiVersion api) {
    Map<String, String> owners = new HashMap<>();
    Map<String, PluginSettings> all = new LinkedHashMap<>(plugins);
    all.replaceAll(
        (name, plugin) -> {
          if (plugin instanceof PluginSettings.Pull pull) {
            PullSettings settings =
                pull.settings().withOtherQueues(routedQueues.getOrDefault(name, Set.of()));
            for (String queue : settings.queues()) {
              String rival = owners.put(queue, name);
              if (rival != null) {
                throw written.error(
                    "gives the queue `"
                        + queue
                        + "` to both `"
                        + rival
                        + "` and `"
                        + name
                        + "`; a queue belongs to one plugin");
              }
            }
            return new PluginSettings.Pull(settings);
          }
          return plugin instanceof PluginSettings.Builtin builtin && api == ApiVersion.V0_13
              ? new PluginSettings.Builtin(builtin.settings().withErrorNames())
              : plugin;
        });
    return all;
  }
}
