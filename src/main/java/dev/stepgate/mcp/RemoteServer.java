package dev.stepgate.mcp;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.InstanceState;
import dev.stepgate.mcp.link.GreetingFailed;
import dev.stepgate.mcp.link.HttpEndpoint;
import dev.stepgate.mcp.link.Link;
import dev.stepgate.mcp.link.McpServices;
import dev.stepgate.mcp.link.Protocol;
import dev.stepgate.mcp.link.Reply;
import dev.stepgate.pool.Ejection;
import dev.stepgate.pool.Pool;
import dev.stepgate.pool.discovery.Address;
import dev.stepgate.pool.discovery.Fleet;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.AsyncResult;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/**
 * One server of a pool. MCP has no health route, so a server is down when it refuses a connection
 * or cannot be greeted, and is then greeted again and again. One that refuses the plugin's
 * credentials counts as ready, so that calls fail at once and do not wait out the {@code
 * outageGrace}.
 *
 * <p>Its state changes on one event loop, {@code home}.
 */
final class RemoteServer implements Fleet.Managed, Link.Owner {
  private static final Logger LOG = LoggerFactory.getLogger(RemoteServer.class);
  private static final Backoff RECONNECT =
      new Backoff.Exponential(Duration.ofMillis(100), Duration.ofSeconds(2), 2);

  private final String name;
  private final Pool<RemoteServer> pool;
  private final Protocol protocol;
  private final Timers timers;
  private final Context home;
  private final ServerLists lists;
  private final HttpEndpoint endpoint;
  private final Ejection<RemoteServer> ejection;
  private volatile @Nullable Link link;
  private volatile @Nullable Link hasListed;
  private @Nullable Future<Link> greeting;
  private Timers.@Nullable Alarm next;
  private int failures;
  private boolean isFirstGreeting = true;
  private boolean closed;

  /** What the servers of one plugin share. */
  record Shared(
      Pool<RemoteServer> pool,
      Fleet<RemoteServer> fleet,
      McpSettings.Remote remote,
      Protocol protocol,
      McpServices services,
      ServerLists lists) {}

  RemoteServer(Address address, Shared shared) {
    this.name = address.name();
    this.pool = shared.pool();
    this.protocol = shared.protocol();
    this.timers = shared.services().timers();
    this.home = shared.fleet().home();
    this.lists = shared.lists();
    this.ejection = new Ejection<>(this, pool, home);
    McpSettings.Remote remote = shared.remote();
    Address full =
        address.url().getRawPath().length() <= 1 && !remote.path().isEmpty()
            ? new Address(address.url().resolve(remote.path()), address.ip())
            : address;
    this.endpoint =
        new HttpEndpoint(
            full,
            remote.headers(),
            remote.tls(),
            shared.fleet().client(),
            shared.services(),
            this,
            home);
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public @Nullable String dialectLabel() {
    Link current = link;
    return current == null ? null : "mcp " + current.server().version();
  }

  Ejection<RemoteServer> ejection() {
    return ejection;
  }

  /** From any loop. If it fails for another reason than credentials, the server is marked down. */
  Future<Link> link() {
    Link current = link;
    return current != null && !current.hasEnded()
        ? Future.succeededFuture(current)
        : EventLoops.call(home, this::greet);
  }

  @Override
  public void start() {
    greet();
  }

  private Future<Link> greet() {
    Link current = link;
    if (closed) {
      return Future.failedFuture("it is no longer in use");
    } else if (current != null && !current.hasEnded()) {
      return Future.succeededFuture(current);
    } else if (greeting == null || greeting.isComplete()) {
      cancelNext();
      greeting = endpoint.greet(protocol).andThen(this::greeted);
    }
    return greeting;
  }

  private void greeted(AsyncResult<Link> done) {
    if (closed) {
      if (done.succeeded()) {
        done.result().close();
      }
    } else if (done.succeeded()) {
      LOG.info("MCP server {} is ready (revision {})", name, done.result().server().version());
      link = done.result();
      failures = 0;
      pool.roster().mark(this, InstanceState.READY, null);
      if (!isFirstGreeting) {
        lists.invalidate();
      }
    } else {
      String why = RpcError.describe(done.cause());
      // The greeting is retried without end, so only the first failure is a warning.
      LOG.atLevel(failures == 0 ? Level.WARN : Level.DEBUG)
          .log("MCP server {} is not usable: {}", name, why);
      if (GreetingFailed.replyTo(done.cause()).isUnauthorized()) {
        failures++;
        pool.roster().mark(this, InstanceState.READY, why);
      } else {
        down(why);
      }
    }
    isFirstGreeting = false;
  }

  /** From any loop. Completes once the server gets no more calls. */
  Future<Void> lost(Link used, String why) {
    return EventLoops.call(
        home,
        () -> {
          // A late report about an old link must not end the one that replaced it.
          if (used.equals(link)) {
            LOG.warn("MCP server {} is lost: {}", name, why);
            down(why);
          }
          return Future.succeededFuture();
        });
  }

  /**
   * From any loop; {@code refusal} is null if the server answered. A server that has listed its
   * tools and now refuses to may have been replaced by one of another era, so it is greeted anew.
   */
  void toolsListed(Link used, @Nullable Reply refusal) {
    if (refusal == null) {
      hasListed = used;
    } else if (used.equals(hasListed) && Set.of(400, 404, 405).contains(refusal.status())) {
      lost(used, refusal.describe());
    }
  }

  private void down(String why) {
    dropLink();
    pool.roster().mark(this, InstanceState.DOWN, why);
    next =
        timers.after(
            RECONNECT.jittered(++failures, ThreadLocalRandom.current().nextDouble()), this::start);
  }

  private Future<Void> dropLink() {
    Link old = link;
    link = null;
    cancelNext();
    ejection.reset();
    return old == null ? Future.succeededFuture() : old.close();
  }

  private void cancelNext() {
    if (next != null) {
      next.cancel();
    }
  }

  @Override
  public void notified(String method) {
    lists.notified(method);
  }

  @Override
  public void missedChanges() {
    lists.invalidate();
  }

  @Override
  public void unreachable(Link used, String why) {
    lost(used, why);
  }

  @Override
  public void reopen() {
    closed = false;
    cancelNext();
    // It keeps its link while it has calls, and then needs no greeting.
    if (greet().succeeded()) {
      pool.roster().mark(this, InstanceState.READY, null);
    }
  }

  /** A server that is leaving may still have calls, which ending its sessions would cut off. */
  @Override
  public Future<Void> close() {
    closed = true;
    cancelNext();
    if (pool.status().instances().stream()
        .noneMatch(row -> row.name().equals(name) && row.streams() > 0)) {
      return dropLink();
    }
    next = timers.after(Duration.ofSeconds(1), this::close);
    return Future.succeededFuture();
  }
}
