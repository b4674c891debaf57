package dev.stepgate.app;

import dev.stepgate.builtin.Builtins;
import dev.stepgate.builtin.MockProvider;
import dev.stepgate.component.Provider;
import dev.stepgate.component.Subflows;
import dev.stepgate.config.PluginSettings;
import dev.stepgate.mcp.McpProvider;
import dev.stepgate.mcp.link.McpServices;
import dev.stepgate.pull.PullPool;
import dev.stepgate.pull.PullServices;
import dev.stepgate.store.BlobStore;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.pool.WorkerPool;
import java.util.Map;

/** Makes the provider that a plugin's settings describe. */
record Providers(
    PoolServices services,
    PullServices pulled,
    OutboundClient client,
    BlobStore blobs,
    Subflows subflows,
    Map<String, String> environment) {
  Provider create(String name, PluginSettings plugin) {
    if (plugin instanceof PluginSettings.Workers workers) {
      return new WorkerPool(name, workers.settings(), services);
    } else if (plugin instanceof PluginSettings.Pull pull) {
      return new PullPool(name, pull.settings(), pulled);
    } else if (plugin instanceof PluginSettings.Builtin builtin) {
      return new Builtins(
          services.vertx(),
          client,
          builtin.settings(),
          blobs,
          () -> subflows,
          services.limits(),
          environment);
    } else if (plugin instanceof PluginSettings.Mcp mcp) {
      return new McpProvider(
          name,
          mcp.settings(),
          new McpServices(
              services.vertx(),
              services.timers(),
              services.limits(),
              services.memory(),
              services.meters(),
              services.redactAll(),
              services.slots()));
    }
    return new MockProvider(((PluginSettings.Mock) plugin).settings());
  }

  /** Whether the running provider has taken on the changed settings, and so can stay. */
  static boolean adopt(Provider running, PluginSettings changed) {
    if (running instanceof WorkerPool pool && changed instanceof PluginSettings.Workers workers) {
      return pool.adopt(workers.settings());
    }
    return running instanceof McpProvider provider
        && changed instanceof PluginSettings.Mcp mcp
        && provider.adopt(mcp.settings());
  }
}
