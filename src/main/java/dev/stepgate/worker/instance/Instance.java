package dev.stepgate.worker.instance;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.InstanceState;
import dev.stepgate.json.Json;
import dev.stepgate.pool.Ejection;
import dev.stepgate.pool.Pool;
import dev.stepgate.pool.discovery.Fleet;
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
 * One worker of a pool. This class greets it (sends {@code initialize}), probes its health, and
 * reconnects or relaunches it when it is lost. The states are those of {@link InstanceState}:
 *
 * <pre>
 *               greeted             lost calls, or failed probes
 *   STARTING ------------> READY --------------------------------> EJECTED
 *      |                   ^   ^                                      |
 *      | fails to start    |   +--- time is up, or a good probe ------+
 *      v                   |
 *    DOWN ---- greeted ----+
 *
 *   READY, EJECTED -- lost -------------------> STARTING if Stepgate launches it, else DOWN
 *   any state ------- no longer discovered ---> LEAVING, and forgotten after its last call
 *   LEAVING --------- discovered again -------> STARTING
 * </pre>
 *
 * <p>A worker is lost when it refuses a connection, its process ends, or it cannot be greeted
 * again. It has a {@link Session} while it is READY or EJECTED.
 *
 * <p>All of this happens on one event loop, {@code home}. Methods that calls may use from their own
 * loops say "from any loop".
 */
public final class Instance implements Fleet.Managed {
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
  private volatile boolean callsMustWait;
  private @Nullable Future<Void> check;
  private Timers.@Nullable Alarm next;
  private int failedStarts;
  private int missedProbes;
  private boolean starting;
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

  /**
   * From any loop: the session to send work on, or empty if the worker is lost. If the worker may
   * have restarted, it is probed first, and greeted again if need be.
   */
  public Future<Optional<Session>> session() {
    Session current = session;
    if (current != null
        && !current.needsCheck(services.capabilities().initializeParams(), services.timers())
        && !callsMustWait) {
      return Future.succeededFuture(Optional.of(current));
    }
    return EventLoops.call(home, () -> check(true).map(checked -> Optional.ofNullable(session)));
  }

  /** From any loop: a connection was refused. Completes once the instance gets no more work. */
  public Future<Void> refused(Session used, String why) {
    return EventLoops.call(
        home,
        () -> {
          markLost(used.link(), why);
          return Future.succeededFuture();
        });
  }

  @Override
  public void start() {
    starting = true;
    endpoint
        .open(why -> markLost(null, why))
        .compose(
            link ->
                probe(link)
                    .compose(
                        health ->
                            health instanceof Link.Reached reached && reached.healthy()
                                ? greet(link, reached.instanceId())
                                : health instanceof Link.Silent
                                    ? greet(link, null)
                                    : Future.failedFuture(describe(health))))
        .andThen(either -> starting = false)
        .onComplete(this::ready, failure -> startFailed(RpcError.describe(failure)));
  }

  /**
   * From any loop: a call got no answer in time. A worker on stdio is then restarted: it may have
   * written half a line, which would corrupt the answers to all other calls.
   */
  public void timedOut(Session used) {
    if (used.link().sharesStream()) {
      home.runOnContext(ignored -> markLost(used.link(), "a call passed its deadline"));
    }
  }

  @Override
  public boolean isRestartable() {
    return endpoint.isLaunched();
  }

  @Override
  public void restart() {
    home.runOnContext(
        ordered -> {
          if (starting) {
            // The process that is on its way may hang. Its end makes that start fail, and the next
            // begin.
            endpoint.stop();
          } else if (!closed) {
            LOG.info("worker {} is restarted on request", name);
            session = null;
            failedStarts = 0;
            ejection.reset();
            pool.roster().mark(this, InstanceState.STARTING, null);
            startOver();
          }
        });
  }

  @Override
  public void reopen() {
    closed = false;
    start();
  }

  @Override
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
    pool.roster().mark(this, InstanceState.READY, null);
    schedule(settings.healthCheck().interval(), this::routineCheck);
  }

  private void startFailed(String why) {
    if (closed) {
      return;
    }
    // Starting is retried every few seconds without end, so only the first failure is a warning.
    LOG.atLevel(failedStarts == 0 ? Level.WARN : Level.DEBUG)
        .log("worker {} is not usable: {}", name, why);
    pool.roster().mark(this, InstanceState.DOWN, why);
    startOver();
  }

  /**
   * Ends the session and starts over. {@code link} is the link that failed: a late report about an
   * old link must not end the session that replaced it.
   */
  private void markLost(@Nullable Link link, String why) {
    Session current = session;
    if (current == null || (link != null && !link.equals(current.link()))) {
      return;
    }
    LOG.warn("worker {} is lost: {}", name, why);
    session = null;
    ejection.reset();
    pool.roster()
        .mark(this, endpoint.isLaunched() ? InstanceState.STARTING : InstanceState.DOWN, why);
    startOver();
  }

  private void startOver() {
    Backoff backoff = endpoint.isLaunched() ? RELAUNCH : RECONNECT;
    Duration pause = backoff.jittered(++failedStarts, ThreadLocalRandom.current().nextDouble());
    cancelNext();
    endpoint.stop().onComplete(stopped -> schedule(pause, this::start));
  }

  private void routineCheck() {
    // The worker has run for a whole interval, so the pause before a restart may be short again.
    failedStarts = 0;
    check(false)
        .onComplete(
            checked -> {
              if (session != null) {
                schedule(settings.healthCheck().interval(), this::routineCheck);
              }
            });
  }

  /**
   * Probes the worker, and greets it again if it has restarted. Callers share a check that is in
   * progress. New calls wait for the check only if the worker may have restarted.
   *
   * @param forCall true if a call asks; then nothing is sent unless the worker may have restarted
   */
  private Future<Void> check(boolean forCall) {
    Session current = session;
    if (current == null) {
      return Future.succeededFuture();
    }
    boolean mayHaveRestarted =
        current.needsCheck(services.capabilities().initializeParams(), services.timers());
    if (check != null && !check.isComplete()) {
      // A connection may have closed after that probe was sent, so look again when it has ended.
      return mayHaveRestarted && forCall ? check.compose(checked -> check(true)) : check;
    } else if (forCall && !mayHaveRestarted) {
      return Future.succeededFuture();
    }
    callsMustWait = mayHaveRestarted;
    check =
        probe(current.link())
            .compose(health -> confirm(current, health, mayHaveRestarted))
            .recover(
                failure -> {
                  markLost(current.link(), RpcError.describe(failure));
                  return Future.succeededFuture();
                })
            .andThen(checked -> callsMustWait = false);
    return check;
  }

  private Future<Void> confirm(Session current, Link.Health health, boolean mayHaveRestarted) {
    if (health instanceof Link.Unreachable) {
      return Future.failedFuture(describe(health));
    }
    // A Python worker cannot answer probes while a synchronous component runs. So unanswered
    // probes may eject a worker, but never end its session.
    boolean healthy = health instanceof Link.Reached reached && reached.healthy();
    missedProbes =
        healthy ? 0 : health instanceof Link.Silent ? missedProbes + 1 : MISSED_PROBES_TO_EJECT;
    ejection.probed(missedProbes < MISSED_PROBES_TO_EJECT ? null : describe(health));
    String id = healthy ? ((Link.Reached) health).instanceId() : current.instanceId();
    boolean same = id == null ? !mayHaveRestarted || !healthy : id.equals(current.instanceId());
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
