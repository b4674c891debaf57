package dev.stepgate.worker.pool;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.pool.Pool;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.worker.Address;
import dev.stepgate.worker.InstanceSource;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.discovery.Discovery;
import dev.stepgate.worker.instance.Instance;
import dev.stepgate.worker.link.Endpoint;
import dev.stepgate.worker.link.Link;
import dev.stepgate.worker.link.http.HttpLink;
import dev.stepgate.worker.link.process.LaunchedWorker;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.net.NetClient;
import io.vertx.core.net.NetClientOptions;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Adds and removes a pool's instances: the processes to launch, the configured URLs, or whatever
 * discovery finds. All of it runs on one event loop, {@code home}.
 */
final class Fleet {
  private static final Logger LOG = LoggerFactory.getLogger(Fleet.class);
  private static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(5);

  /**
   * A look-up that finds nothing is repeated this soon, so that a first worker is not kept waiting.
   */
  private static final Duration EMPTY_RETRY = Duration.ofSeconds(1);

  private final String plugin;
  private final Pool<Instance> pool;
  private final PoolSettings settings;
  private final PoolServices services;
  private final Context home;
  private final NetClient client;
  private final Map<String, Instance> members = new LinkedHashMap<>();
  private final Map<String, Instance> leaving = new HashMap<>();
  private @Nullable Discovery discovery;
  private Timers.@Nullable Alarm nextLookUp;
  private @Nullable String lastProblem;
  private boolean closed;

  Fleet(String plugin, Pool<Instance> pool, PoolSettings settings, PoolServices services) {
    this.plugin = plugin;
    this.pool = pool;
    this.settings = settings;
    this.services = services;
    this.home = services.vertx().getOrCreateContext();
    this.client =
        services
            .vertx()
            .createNetClient(
                new NetClientOptions()
                    .setConnectTimeout((int) CONNECT_TIMEOUT.toMillis())
                    .setTcpKeepAlive(true));
  }

  void start() {
    home.runOnContext(
        ignored -> {
          if (settings.source() instanceof InstanceSource.Launched launched) {
            for (int number = 1; number <= launched.instances(); number++) {
              join(
                  plugin + "#" + number,
                  new LaunchedWorker(launched, settings, this::link, services));
            }
          } else if (settings.source() instanceof InstanceSource.Urls urls) {
            update(urls.urls().stream().map(url -> new Address(url, null)).toList());
          } else {
            discovery = Discovery.of(settings, services.vertx());
            lookUp(discovery);
          }
        });
  }

  Future<Void> close() {
    return EventLoops.call(
        home,
        () -> {
          closed = true;
          if (nextLookUp != null) {
            nextLookUp.cancel();
          }
          List<Future<Void>> closing =
              new ArrayList<>(members.values().stream().map(Instance::close).toList());
          if (discovery != null) {
            closing.add(discovery.close());
          }
          return Future.join(closing).eventually(client::close).mapEmpty();
        });
  }

  private void lookUp(Discovery source) {
    source
        .addresses()
        .onComplete(
            found -> {
              if (closed) {
                return;
              }
              // A failed look-up says nothing about the workers, so those that are known stay.
              String problem =
                  found.failed()
                      ? RpcError.describe(found.cause())
                      : found.result().isEmpty() ? "discovery finds none" : null;
              if (found.succeeded()) {
                update(found.result());
              }
              if (problem != null) {
                pool.noteEmpty(problem);
                if (!problem.equals(lastProblem)) {
                  LOG.warn("discovery for `{}`: {}", plugin, problem);
                }
              }
              lastProblem = problem;
              boolean soon = members.isEmpty() && EMPTY_RETRY.compareTo(source.every()) < 0;
              nextLookUp =
                  services
                      .timers()
                      .after(soon ? EMPTY_RETRY : source.every(), () -> lookUp(source));
            });
  }

  private void update(List<Address> addresses) {
    Set<String> wanted = new HashSet<>();
    for (Address address : addresses) {
      String name = address.name();
      if (wanted.add(name) && !members.containsKey(name)) {
        Instance returning = leaving.remove(name);
        if (returning == null) {
          Link link = link(address);
          join(name, ended -> Future.succeededFuture(link));
        } else {
          members.put(name, returning);
          returning.reopen();
        }
      }
    }
    for (Instance member : List.copyOf(members.values())) {
      if (!wanted.contains(member.name())) {
        members.remove(member.name());
        leaving.put(member.name(), member);
        member.close();
      }
    }
    leaving.values().removeIf(pool::retire);
  }

  private void join(String name, Endpoint endpoint) {
    Instance instance = new Instance(name, endpoint, pool, settings, services, home);
    members.put(name, instance);
    pool.add(instance);
    instance.start();
  }

  private Link link(Address address) {
    return new HttpLink(address, settings, client, services);
  }
}
