package dev.stepgate.pool.discovery;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.pool.Member;
import dev.stepgate.pool.Pool;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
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
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Adds and removes a pool's instances: the processes to launch, the configured URLs, or whatever
 * discovery finds. All of it runs on one event loop, {@code home}.
 */
public final class Fleet<M extends Fleet.Managed> {
  /** An instance whose life the fleet decides. These methods are called on {@code home}. */
  public interface Managed extends Member {
    void start();

    /** Takes back an instance that was leaving, with the calls that it still has. */
    void reopen();

    Future<Void> close();
  }

  private static final Logger LOG = LoggerFactory.getLogger(Fleet.class);
  private static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(5);

  /**
   * A look-up that finds nothing is repeated this soon, so that a first worker is not kept waiting.
   */
  private static final Duration EMPTY_RETRY = Duration.ofSeconds(1);

  private final String plugin;
  private final Pool<M> pool;
  private final Timers timers;
  private final Context home;
  private final NetClient client;
  private final Map<String, M> members = new LinkedHashMap<>();
  private final Map<String, M> leaving = new HashMap<>();
  private @Nullable Discovery discovery;
  private Timers.@Nullable Alarm nextLookUp;
  private @Nullable String lastProblem;
  private boolean closed;

  public Fleet(String plugin, Pool<M> pool, Vertx vertx, Timers timers) {
    this.plugin = plugin;
    this.pool = pool;
    this.timers = timers;
    this.home = vertx.getOrCreateContext();
    this.client =
        vertx.createNetClient(
            new NetClientOptions()
                .setConnectTimeout((int) CONNECT_TIMEOUT.toMillis())
                .setTcpKeepAlive(true));
  }

  public Context home() {
    return home;
  }

  /** What the instances connect with. It is closed after them. */
  public NetClient client() {
    return client;
  }

  /** Starts instances that have no address to discover. */
  public void launch(List<M> instances) {
    home.runOnContext(ignored -> instances.forEach(this::join));
  }

  /**
   * Keeps an instance for each address of the source, under that address's name. A list of URLs may
   * be followed by another.
   */
  public void follow(InstanceSource source, boolean secure, Function<Address, M> factory) {
    home.runOnContext(
        ignored -> {
          if (source instanceof InstanceSource.Urls urls) {
            update(urls.urls().stream().map(url -> new Address(url, null)).toList(), factory);
          } else {
            discovery = Discovery.of(source, secure, home.owner());
            lookUp(discovery, factory);
          }
        });
  }

  /** Closes the pool too. */
  public Future<Void> close() {
    Future<Void> poolClosed = pool.close();
    return EventLoops.call(
        home,
        () -> {
          closed = true;
          if (nextLookUp != null) {
            nextLookUp.cancel();
          }
          List<Future<Void>> closing =
              new ArrayList<>(members.values().stream().map(Managed::close).toList());
          closing.add(poolClosed);
          if (discovery != null) {
            closing.add(discovery.close());
          }
          return Future.join(closing).eventually(client::close).mapEmpty();
        });
  }

  private void lookUp(Discovery source, Function<Address, M> factory) {
    // Whatever is thrown on the way becomes a failed look-up, so that the next one still comes.
    Future.succeededFuture(source)
        .compose(Discovery::addresses)
        .map(
            addresses -> {
              if (!closed) {
                update(addresses, factory);
              }
              return addresses;
            })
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

              if (problem != null) {
                pool.noteEmpty(problem);
                if (!problem.equals(lastProblem)) {
                  LOG.warn("discovery for `{}`: {}", plugin, problem);
                }
              }
              lastProblem = problem;
              boolean soon = members.isEmpty() && EMPTY_RETRY.compareTo(source.every()) < 0;
              nextLookUp =
                  timers.after(soon ? EMPTY_RETRY : source.every(), () -> lookUp(source, factory));
            });
  }

  private void update(List<Address> addresses, Function<Address, M> factory) {
    Set<String> wanted = new HashSet<>();
    for (Address address : addresses) {
      String name = address.name();
      if (wanted.add(name) && !members.containsKey(name)) {
        M returning = leaving.remove(name);
        if (returning == null || !pool.roster().keep(returning)) {
          join(factory.apply(address));
        } else {
          members.put(name, returning);
          returning.reopen();
        }
      }
    }
    for (M member : List.copyOf(members.values())) {
      if (!wanted.contains(member.name())) {
        members.remove(member.name());
        leaving.put(member.name(), member);
        pool.roster().retire(member);
        member.close();
      }
    }
    leaving.values().removeIf(member -> pool.roster().stateOf(member) == null);
  }

  private void join(M instance) {
    members.put(instance.name(), instance);
    pool.add(instance);
    instance.start();
  }
}
