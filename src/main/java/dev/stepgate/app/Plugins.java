package dev.stepgate.app;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Pools;
import dev.stepgate.component.Provider;
import dev.stepgate.config.Config;
import dev.stepgate.config.PluginSettings;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.dispatch.Plugin;
import dev.stepgate.dispatch.Routing;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The providers that the config names, which a reload replaces without dropping a call. */
final class Plugins implements Pools {
  private static final Duration RETIREMENT_CHECK = Duration.ofSeconds(1);

  private record Entry(PluginSettings settings, Plugin plugin) {}

  private final Dispatcher dispatcher;
  private final Timers timers;
  private final Providers providers;
  private final Context home;
  private final Set<Plugin> retiring = ConcurrentHashMap.newKeySet();
  private volatile Map<String, Entry> current = Map.of();
  private @Nullable Config inForce;

  /** The methods that change the plugins must be called on {@code home}. */
  Plugins(Dispatcher dispatcher, Timers timers, Providers providers, Context home) {
    this.home = home;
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
              if (entry == null
                  || restarted.contains(name)
                  || !(entry.settings().equals(settings)
                      || Providers.adopt(entry.plugin().provider(), settings))) {
                Provider provider = providers.create(name, settings);
                if (entry != null) {
                  provider.succeed(entry.plugin().provider());
                }
                entry = new Entry(settings, dispatcher.plugin(name, provider));
                fresh.add(provider);
              }
              next.put(name, new Entry(settings, entry.plugin()));
              byName.put(name, entry.plugin());
            });
    dispatcher.use(new Routing(config.routes(), byName), config.retry());
    current.values().stream()
        .map(Entry::plugin)
        .filter(plugin -> !byName.containsValue(plugin))
        .forEach(this::retire);
    current = next;
    inForce = config;
    return fresh;
  }

  // Closes a replaced plugin once its calls have ended. The first check is delayed too, because a
  // call that was routed just before the reload may not be counted yet.
  private void retire(Plugin plugin) {
    retiring.add(plugin);
    timers.after(
        RETIREMENT_CHECK,
        () -> {
          if (hasCalls(plugin)) {
            retire(plugin);
          } else {
            plugin.provider().close().onComplete(closed -> retiring.remove(plugin));
          }
        });
  }

  /** Its pool may also have calls that it took over from a plugin before it. */
  private static boolean hasCalls(Plugin plugin) {
    return plugin.callsInFlight() > 0
        || plugin
            .provider()
            .poolStatus()
            .filter(pool -> !pool.pulled() && pool.hasCalls())
            .isPresent();
  }

  @Override
  public Map<String, Provider> providers() {
    Map<String, Provider> all = new LinkedHashMap<>();
    current.forEach((name, entry) -> all.put(name, entry.plugin().provider()));
    return all;
  }

  @Override
  public Future<Void> restart(String plugin) {
    return EventLoops.call(
        home,
        () -> {
          use(requireNonNull(inForce), Set.of(plugin)).forEach(Provider::start);
          return Future.succeededFuture();
        });
  }

  Future<Void> close() {
    return Future.join(
            Stream.concat(current.values().stream().map(Entry::plugin), retiring.stream())
                .map(plugin -> plugin.provider().close())
                .toList())
        .mapEmpty();
  }
}
