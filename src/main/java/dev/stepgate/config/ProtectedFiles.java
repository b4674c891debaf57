package dev.stepgate.config;

import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.transport.Tls;
import java.nio.file.Path;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Bars {@code load_file} from reading the config, the TLS keys, the issuer's token and the store's
 * files. They often lie in the working directory, which it may otherwise read.
 */
final class ProtectedFiles {
  private ProtectedFiles() {}

  static Map<String, PluginSettings> withheldFrom(
      Map<String, PluginSettings> plugins,
      Set<Path> config,
      ServerSettings server,
      AuthSettings auth,
      List<Path> store) {
    Set<Path> own = new HashSet<>(config);
    own.addAll(store);
    addKey(server.tls(), own);
    if (auth instanceof AuthSettings.Required required
        && required.jwt() != null
        && required.jwt().keys().tokenFile() != null) {
      own.add(required.jwt().keys().tokenFile());
    }
    for (PluginSettings plugin : plugins.values()) {
      if (plugin instanceof PluginSettings.Workers pool) {
        addKey(pool.settings().tls(), own);
      }
    }
    Map<String, PluginSettings> guarded = new LinkedHashMap<>(plugins);
    guarded.replaceAll(
        (name, plugin) ->
            plugin instanceof PluginSettings.Builtin builtin
                ? new PluginSettings.Builtin(builtin.settings().withholding(Set.copyOf(own)))
                : plugin);
    return Collections.unmodifiableMap(guarded);
  }

  private static void addKey(@Nullable Tls tls, Set<Path> own) {
    if (tls != null && tls.key() != null) {
      own.add(tls.key());
    }
  }
}
