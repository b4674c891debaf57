package dev.stepgate.dispatch;

import dev.stepgate.flow.BuiltinNames;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The routes and the plugins they lead to, as of one reading of the config. */
public record Routing(Routes routes, Map<String, Plugin> plugins) {
  /** Where a call goes. */
  record Destination(Plugin plugin, String component, Rule rule) {}

  /** Returns null if no route fits. If {@code input} is null, conditions are assumed to hold. */
  @Nullable Destination resolve(String path, @Nullable Json input) {
    Routes.Target target = target(routes, path, input);
    Plugin plugin = target == null ? null : plugins.get(target.rule().plugin());
    return target == null || plugin == null
        ? null
        : new Destination(plugin, target.component(), target.rule());
  }

  /**
   * Like {@link Routes#resolve}, but an unrouted name such as {@code eval} is tried as a built-in.
   */
  public static Routes.@Nullable Target target(Routes routes, String path, @Nullable Json input) {
    Routes.Target target = routes.resolve(path, input);
    return target != null
        ? target
        : BuiltinNames.bare(path)
            .map(name -> routes.resolve("/builtin/" + name, input))
            .orElse(null);
  }

  /** The message is the same as Stepflow's, because flows' test cases compare it. */
  static RpcError noRoute(String path) {
    return new RpcError(
        ErrorCodes.NO_ROUTE,
        "error routing component",
        Json.object().put("reason", "noRoute").put("component", path).build());
  }
}
