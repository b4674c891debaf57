package dev.stepgate.app;

import dev.stepgate.async.Timers;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.component.Provider;
import dev.stepgate.config.Config;
import dev.stepgate.config.PluginSettings;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.dispatch.Plugin;
import dev.stepgate.dispatch.Routing;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BiFunction;
import java.util.stream.Stream;

/** The providers that the config names, which a reload replaces without dropping a call. */
final class Plugins {
  private static final Duration RETIREMENT_CHECK = Duration.ofSeconds(1);

  private record Entry(PluginSettings settings, Plugin plugin) {}

  private final Dispatcher dispatcher;
  private final Timers timers;
  private final BiFunction<String, PluginSettings, Provider> providers;
  private final Set<Plugin> retiring = ConcurrentHashMap.newKeySet();
  private volatile Map<String, Entry> current = Map.of();

  Plugins(
      Dispatcher dispatcher,
      Timers timers,
      BiFunction<String, PluginSettings, Provider> providers) {
    this.dispatcher = dispatcher;
    this.timers = timers;
    this.providers = providers;
  }

  /**
   * Routes by the config from now on, and returns the providers that are new and not yet started.
   */
  List<Provider> use(Config config) {
    return use(config, Set.of());
  }

  /**
   * The same, but it replaces the plugins in {@code restarted} even if their settings are equal.
   */
  List<Provider> use(Config config, Set<String> restarted) {
    Map<String, Entry> next = new LinkedHashMap<>();
    Map<String, Plugin> byName = new LinkedHashMap<>();
    List<Provider> fresh = new ArrayList<>();
    config
        .plugins()
        .forEach(
            (name, settings) -> {
              Entry entry = current.get(name);
              if (entry == null || restarted.contains(name) || !entry.settings().equals(settings)) {
                entry =
                    new Entry(settings, dispatcher.plugin(name, providers.apply(name, settings)));
                fresh.add(entry.plugin().provider());
              }
              next.put(name, entry);
              byName.put(name, entry.plugin());
            });
    dispatcher.use(new Routing(config.routes(), byName), config.retry());
    current.values().stream()
        .map(Entry::plugin)
        .filter(plugin -> !byName.containsValue(plugin))
        .forEach(this::retire);
    current = next;
    return fresh;
  }

  // Closes a replaced plugin once its calls have ended. The first check is delayed too, because a
  // call that was routed just before the reload may not be counted yet.
  private void retire(Plugin plugin) {
    retiring.add(plugin);
    timers.after(
        RETIREMENT_CHECK,
        () -> {
          if (plugin.callsInFlight() > 0) {
            retire(plugin);
          } else {
            plugin.provider().close().onComplete(closed -> retiring.remove(plugin));
          }
        });
  }

  List<PoolStatus> pools() {
    return current.values().stream()
        .flatMap(entry -> entry.plugin().provider().poolStatus().stream())
        .toList();
  }

  Future<Void> close() {
    return Future.join(
            Stream.concat(current.values().stream().map(Entry::plugin), retiring.stream())
                .map(plugin -> plugin.provider().close())
                .toList())
        .mapEmpty();
  }
}
