package dev.stepgate.app;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Provider;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.engine.Engine;
import dev.stepgate.json.Durations;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.server.WarmUpTime;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.transport.AcceptHook;
import dev.stepgate.transport.LoopTimers;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import io.vertx.core.file.FileSystemOptions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One running Stepgate: its store, engine, plugins and listeners, on a Vert.x of its own. */
public final class Stepgate {
  private static final Logger LOG = LoggerFactory.getLogger(Stepgate.class);

  /** At shutdown, how long responses that are still being written get to finish. */
  private static final Duration LAST_WRITES = Duration.ofMillis(500);

  /**
   * What Stepgate takes from the world besides its config.
   *
   * @param warmsUp whether the caller will run a warm-up, which {@code /readyz} then waits for
   */
  public record Environment(
      Map<String, String> environment, Function<Vertx, Timers> timers, boolean warmsUp) {
    public Environment(Map<String, String> environment, Function<Vertx, Timers> timers) {
      this(environment, timers, false);
    }

    public static Environment of(Map<String, String> environment) {
      return new Environment(environment, LoopTimers::new);
    }

    public Environment warmingUp(boolean wanted) {
      return new Environment(environment, timers, wanted);
    }
  }

  private final Vertx vertx;
  private final Context home;
  private final Config config;
  private final Timers timers;
  private final WarmUpTime warmUp;
  private final Resources resources;
  private final Wiring parts;
  private @Nullable Future<Void> closed;

  private Stepgate(
      Context home,
      Config config,
      Map<String, String> environment,
      Timers timers,
      WarmUpTime warmUp,
      Resources resources) {
    this.warmUp = warmUp;
    this.vertx = home.owner();
    this.home = home;
    this.config = config;
    this.timers = timers;
    this.resources = resources;
    this.parts = new Wiring(home, config, environment, timers, warmUp, resources);
  }

  /**
   * Completes once it listens and has recovered its open runs. A failure's message is for the user.
   */
  public static Future<Stepgate> start(Config config, Environment outside) {
    Vertx vertx =
        Vertx.builder()
            .withTransport(new AcceptHook())
            .with(
                new VertxOptions()
                    .setEventLoopPoolSize(config.server().threads())
                    .setFileSystemOptions(
                        new FileSystemOptions()
                            .setClassPathResolvingEnabled(false)
                            .setFileCachingEnabled(false)))
            .build();
    Timers timers = outside.timers().apply(vertx);
    Context home = vertx.getOrCreateContext();
    Map<String, String> environment = outside.environment();
    return EventLoops.call(
            home,
            () ->
                AccessControl.requireSafe(vertx, config.server().host(), config.auth())
                    .compose(safe -> Resources.open(vertx, config, environment, timers))
                    .map(
                        resources ->
                            new Stepgate(
                                home,
                                config,
                                environment,
                                timers,
                                new WarmUpTime(outside.warmsUp(), timers),
                                resources))
                    .compose(Stepgate::serveOrStop))
        .recover(failure -> vertx.close().transform(closed -> Future.failedFuture(failure)));
  }

  private Future<Stepgate> serveOrStop() {
    return serve()
        .map(this)
        .recover(failure -> stop().transform(stopped -> Future.failedFuture(failure)));
  }

  // Start the providers after listening, because workers are told our port. A call that arrives
  // sooner waits for them.
  private Future<Void> serve() {
    List<Provider> providers = parts.plugins.use(config);
    if (config.hasPullPlugin() || parts.api != ApiVersion.V0_11) {
      logApi();
    }
    return useAccessRules(config)
        .compose(ready -> parts.triggers == null ? Future.succeededFuture() : parts.triggers.load())
        .compose(ready -> parts.servers.prepareMcp(config).onSuccess(Runnable::run))
        .compose(ready -> parts.servers.listen())
        .compose(
            loops -> {
              parts.accessControl.announce(parts.servers.port());
              providers.forEach(Provider::start);
              parts.servers.readMcpLists();
              return parts.engine.recover(loops);
            })
        .compose(
            recovered ->
                parts.triggers == null ? Future.succeededFuture() : parts.triggers.start());
  }

  private Future<Void> useAccessRules(Config next) {
    return parts
        .accessControl
        .use(next)
        .onSuccess(
            applied -> {
              parts.dispatcher.intercept(
                  parts.teams.interceptors(path -> parts.dispatcher.routing().routedPath(path)));
              parts.servers.logAccess(next.server().accessLog());
            });
  }

  public int port() {
    return parts.servers.port();
  }

  /** The address at which this machine reaches it. */
  public String url() {
    return config.server().localUrl(port());
  }

  /**
   * Every route of the main port and every method of {@code /mcp}, for checks that must miss none.
   */
  public List<String> operations() {
    return parts.servers.operations();
  }

  public WarmUpTime warmUpTime() {
    return warmUp;
  }

  public boolean isDurable() {
    return resources.store().isDurable();
  }

  /** Its methods, like the dispatcher's, must be called through {@link #onLoop}. */
  public Engine engine() {
    return parts.engine;
  }

  public Dispatcher dispatcher() {
    return parts.dispatcher;
  }

  public MeterRegistry meters() {
    return parts.meters.registry();
  }

  public Tracing tracing() {
    return resources.tracing();
  }

  /** Takes the blob token and the secrets of the runs in progress out of a text. */
  public String redact(String text) {
    return parts.redact(text);
  }

  /** Starts work on an event loop, for a caller that is on none. */
  public <T> Future<T> onLoop(Supplier<Future<T>> work) {
    return EventLoops.call(home, work);
  }

  /**
   * Applies the plugins, routes, retry rules and access rules of a new config. If that fails, the
   * old config stays in force.
   */
  public Future<Void> reload(Config next) {
    return onLoop(
        () ->
            AccessControl.requireSafe(vertx, config.server().host(), next.auth())
                .compose(safe -> parts.servers.listenForWorkers(next))
                .compose(listening -> parts.servers.prepareMcp(next))
                .compose(applyMcp -> useAccessRules(next).map(applyMcp))
                .compose(
                    applyMcp -> {
                      switchTo(next);
                      applyMcp.run();
                      parts.servers.readMcpLists();
                      return parts.servers.renewCertificate();
                    }));
  }

  /**
   * Starts these plugins of the config in force anew. Their calls in flight end on the old ones.
   */
  public Future<Void> restart(Set<String> names, Config inForce) {
    return onLoop(
        () -> {
          parts.plugins.use(inForce, names).forEach(Provider::start);
          return Future.succeededFuture();
        });
  }

  private void logApi() {
    LOG.info(
        "the REST API answers in the shapes of Stepflow {}; `server.api` or the header {} chooses",
        parts.api.label(),
        ApiVersion.HEADER);
  }

  private void switchTo(Config next) {
    parts.accessControl.announce(port());
    parts.retryRules = next.retry();
    parts.workers.use(next);
    if (parts.api != next.api()) {
      parts.api = next.api();
      logApi();
    }
    parts.plugins.use(next).forEach(Provider::start);
    for (String key : config.needingRestartFor(next)) {
      LOG.warn("the change to `{}` takes effect at the next start", key);
    }
  }

  /** Refuses new work, and completes when the rest has ended or {@code server.drain} has passed. */
  public Future<Void> drain() {
    warmUp.end();
    stopTriggers();
    Future<Void> calls = parts.servers.drain();
    return onLoop(
        () -> {
          Promise<Void> over = Promise.promise();
          Timers.Alarm deadline =
              timers.after(
                  config.server().drain(),
                  () -> {
                    if (over.tryComplete()) {
                      LOG.warn(
                          "work is still in flight after server.drain ({})",
                          Durations.write(config.server().drain()));
                    }
                  });
          // A gateway call in flight may still start a run, so drain the engine again once calls
          // end.
          Future.join(calls, parts.engine.drain())
              .transform(
                  done ->
                      EventLoops.here(Future.succeededFuture())
                          .compose(back -> parts.engine.drain()))
              .onComplete(done -> over.tryComplete());
          return over.future().andThen(done -> deadline.cancel());
        });
  }

  /** Ends everything, launched workers included. */
  public synchronized Future<Void> close() {
    if (closed == null) {
      closed = onLoop(this::stop).transform(stopped -> vertx.close());
    }
    return closed;
  }

  private void stopTriggers() {
    if (parts.triggers != null) {
      parts.triggers.stop();
    }
  }

  private Future<Void> stop() {
    stopTriggers();
    return parts
        .engine
        .close()
        .eventually(parts.workers.tasks()::close)
        .eventually(
            () -> Future.join(parts.servers.close(LAST_WRITES), parts.workers.close(LAST_WRITES)))
        .eventually(parts.plugins::close)
        .eventually(() -> resources.close(vertx))
        .eventually(
            () ->
                vertx.executeBlocking(
                    () -> {
                      parts.meters.close();
                      return null;
                    }));
  }
}
