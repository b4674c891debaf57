package dev.stepgate.worker.instance;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.InstanceState;
import dev.stepgate.json.Json;
import dev.stepgate.pool.Ejection;
import dev.stepgate.pool.Member;
import dev.stepgate.pool.Pool;
import dev.stepgate.protocol.Dialect;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.link.Endpoint;
import dev.stepgate.worker.link.Link;
import dev.stepgate.worker.link.ReplyClassifier;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/**
 * One worker of a pool, and its life: greeting it, probing it, and bringing it back when it is
 * lost. All of that happens on the pool's own event loop; calls on any loop may use the methods
 * that say so.
 */
public final class Instance implements Member {
  private static final Logger LOG = LoggerFactory.getLogger(Instance.class);
  private static final Duration PROBE_TIMEOUT = Duration.ofSeconds(2);
  private static final Duration GREETING_TIMEOUT = Duration.ofSeconds(30);
  private static final Backoff RECONNECT =
      new Backoff.Exponential(Duration.ofMillis(100), Duration.ofSeconds(2), 2);
  private static final Backoff RELAUNCH =
      new Backoff.Exponential(Duration.ofMillis(100), Duration.ofSeconds(30), 2);
  private static final int MISSED_PROBES_TO_EJECT = 3;

  private final String name;
  private final Endpoint endpoint;
  private final Pool<Instance> pool;
  private final PoolSettings settings;
  private final PoolServices services;
  private final Context home;
  private final Ejection<Instance> ejection;
  private volatile @Nullable Session session;
  private volatile boolean checking;
  private @Nullable Future<Void> check;
  private Timers.@Nullable Alarm next;
  private int failedStarts;
  private int missedProbes;
  private boolean closed;

  public Instance(
      String name,
      Endpoint endpoint,
      Pool<Instance> pool,
      PoolSettings settings,
      PoolServices services,
      Context home) {
    this.name = name;
    this.endpoint = endpoint;
    this.pool = pool;
    this.settings = settings;
    this.services = services;
    this.home = home;
    this.ejection = new Ejection<>(this, pool, home);
  }

  @Override
  public String name() {
    return name;
  }

  public Endpoint endpoint() {
    return endpoint;
  }

  public Ejection<Instance> ejection() {
    return ejection;
  }

  @Override
  public @Nullable String dialectLabel() {
    Session current = session;
    return current == null ? null : current.dialect().label();
  }

  /** From any loop: the session to send work on, checked first if in doubt; empty if it is gone. */
  public Future<Optional<Session>> session() {
    Session current = session;
    if (current != null
        && !current.needsCheck(services.capabilities().initializeParams(), services.timers())
        && !checking) {
      return Future.succeededFuture(Optional.of(current));
    }
    return EventLoops.call(home, () -> check(true).map(checked -> Optional.ofNullable(session)));
  }

  /** From any loop: a connection was refused. Completes once the instance gets no more work. */
  public Future<Void> refused(Session used, String why) {
    return EventLoops.call(
        home,
        () -> {
          lose(used.link(), why);
          return Future.succeededFuture();
        });
  }

  public void start() {
    endpoint
        .open(why -> lose(null, why))
        .compose(
            link ->
                probe(link)
                    .compose(
                        health ->
                            health instanceof Link.Reached reached && reached.well()
                                ? greet(link, reached.instanceId())
                                : health instanceof Link.Silent
                                    ? greet(link, null)
                                    : Future.failedFuture(describe(health))))
        .onComplete(this::ready, failure -> startFailed(RpcError.describe(failure)));
  }

  /** From any loop: a call got no answer in time. A shared stream may be stuck in mid-line. */
  public void timedOut(Session used) {
    if (used.link().sharesStream()) {
      home.runOnContext(ignored -> lose(used.link(), "a call passed its deadline"));
    }
  }

  /** Takes back an instance that was leaving, with the calls that it still has. */
  public void reopen() {
    closed = false;
    pool.mark(this, InstanceState.STARTING, null);
    start();
  }

  public Future<Void> close() {
    closed = true;
    session = null;
    cancelNext();
    ejection.reset();
    return endpoint.stop();
  }

  private void ready(Session greeted) {
    if (closed) {
      return;
    }
    LOG.info("worker {} is ready ({} dialect)", name, greeted.dialect().label());
    session = greeted;
    missedProbes = 0;
    pool.mark(this, InstanceState.READY, null);
    schedule(settings.healthCheck().interval(), this::routineCheck);
  }

  private void startFailed(String why) {
    if (closed) {
      return;
    }
    // It is retried every few seconds for as long as it takes, which is news only once.
    LOG.atLevel(failedStarts == 0 ? Level.WARN : Level.DEBUG)
        .log("worker {} is not usable: {}", name, why);
    pool.mark(this, InstanceState.DOWN, why);
    restart();
  }

  /** {@code link} is the one that failed, so that a late report cannot end its successor. */
  private void lose(@Nullable Link link, String why) {
    Session current = session;
    if (current == null || (link != null && !link.equals(current.link()))) {
      return;
    }
    LOG.warn("worker {} is lost: {}", name, why);
    session = null;
    ejection.reset();
    pool.mark(this, endpoint.isLaunched() ? InstanceState.STARTING : InstanceState.DOWN, why);
    restart();
  }

  private void restart() {
    Backoff backoff = endpoint.isLaunched() ? RELAUNCH : RECONNECT;
    Duration pause = backoff.jittered(++failedStarts, ThreadLocalRandom.current().nextDouble());
    cancelNext();
    endpoint.stop().onComplete(stopped -> schedule(pause, this::start));
  }

  private void routineCheck() {
    // Having lasted this long, it is no longer in a crash loop.
    failedStarts = 0;
    check(false)
        .onComplete(
            checked -> {
              if (session != null) {
                schedule(settings.healthCheck().interval(), this::routineCheck);
              }
            });
  }

  /** One check at a time serves all who ask. Only one made out of doubt holds new work back. */
  private Future<Void> check(boolean doubted) {
    Session current = session;
    if (current == null) {
      return Future.succeededFuture();
    }
    boolean inDoubt =
        current.needsCheck(services.capabilities().initializeParams(), services.timers());
    if (check != null && !check.isComplete()) {
      // A doubt that arose after that probe was sent is not settled by it.
      return inDoubt && doubted ? check.compose(checked -> check(true)) : check;
    } else if (doubted && !inDoubt) {
      return Future.succeededFuture();
    }
    checking = inDoubt;
    check =
        probe(current.link())
            .compose(health -> confirm(current, health, inDoubt))
            .recover(
                failure -> {
                  lose(current.link(), RpcError.describe(failure));
                  return Future.succeededFuture();
                })
            .andThen(checked -> checking = false);
    return check;
  }

  private Future<Void> confirm(Session current, Link.Health health, boolean inDoubt) {
    if (health instanceof Link.Unreachable) {
      return Future.failedFuture(describe(health));
    }
    // A synchronous component blocks the health route, so silence never ends a session.
    boolean well = health instanceof Link.Reached reached && reached.well();
    missedProbes =
        well ? 0 : health instanceof Link.Silent ? missedProbes + 1 : MISSED_PROBES_TO_EJECT;
    ejection.probed(missedProbes < MISSED_PROBES_TO_EJECT ? null : describe(health));
    String id = well ? ((Link.Reached) health).instanceId() : current.instanceId();
    boolean same = id == null ? !inDoubt || !well : id.equals(current.instanceId());
    boolean upToDate =
        same && current.greeting().equals(services.capabilities().initializeParams());
    Future<Session> confirmed =
        upToDate
            ? Future.succeededFuture(current.confirmed(services.timers().nanos()))
            : greet(current.link(), id);
    return confirmed.map(
        renewed -> {
          if (current.equals(session)) {
            session = renewed;
          }
          return null;
        });
  }

  private Future<Link.Health> probe(Link link) {
    return services.timers().within(PROBE_TIMEOUT, link::probe);
  }

  private Future<Session> greet(Link link, @Nullable String instanceId) {
    Json params = services.capabilities().initializeParams();
    return services
        .timers()
        .within(
            GREETING_TIMEOUT,
            abort ->
                link.request("initialize", params, null, abort)
                    .compose(
                        reply -> {
                          if (!(reply instanceof Link.Answered answered
                              && answered.response() instanceof RpcMessage.Result result)) {
                            return Future.failedFuture(
                                "initialize failed: " + ReplyClassifier.describe(reply));
                          }
                          Dialect dialect = Dialect.ofWorker(result.result());
                          boolean references =
                              dialect == Dialect.CAMEL
                                  && Json.TRUE.equals(result.result().get("supportsBlobRefs"));
                          return link.notify("initialized", abort)
                              .compose(
                                  told ->
                                      told instanceof Link.Answered
                                          ? Future.succeededFuture(
                                              new Session(
                                                  link,
                                                  dialect,
                                                  references,
                                                  instanceId,
                                                  params,
                                                  services.timers().nanos()))
                                          : Future.failedFuture(
                                              "initialized failed: "
                                                  + ReplyClassifier.describe(told)));
                        }));
  }

  private static String describe(Link.Health health) {
    return health instanceof Link.Unreachable unreachable
        ? unreachable.why()
        : health instanceof Link.Silent
            ? "its health route does not answer"
            : "its health route reports a failure";
  }

  private void schedule(Duration delay, Runnable action) {
    cancelNext();
    next = closed ? null : services.timers().after(delay, action);
  }

  private void cancelNext() {
    if (next != null) {
      next.cancel();
    }
  }
}
