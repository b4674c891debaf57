package dev.stepgate.app;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Provider;
import dev.stepgate.component.RetryRules;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.CallbackMeters;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.dispatch.RuntimeMethods;
import dev.stepgate.engine.Engine;
import dev.stepgate.json.Durations;
import dev.stepgate.process.WorkerLogs;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.Limits;
import dev.stepgate.pull.PullServices;
import dev.stepgate.quota.Teams;
import dev.stepgate.server.WarmUpTime;
import dev.stepgate.server.auth.BlobToken;
import dev.stepgate.server.rest.ActivityRoutes;
import dev.stepgate.server.rpc.GatewaySettings;
import dev.stepgate.server.rpc.Relay;
import dev.stepgate.store.BlobStore;
import dev.stepgate.telemetry.MemoryMeters;
import dev.stepgate.telemetry.Meters;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.transport.AcceptHook;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.Proxies;
import dev.stepgate.trigger.Triggers;
import dev.stepgate.worker.BlobReferences;
import dev.stepgate.worker.Capabilities;
import dev.stepgate.worker.PoolServices;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import io.vertx.core.file.FileSystemOptions;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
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
  private final Meters meters = new Meters();
  private final Dispatcher dispatcher;
  private final Teams teams;
  private final Engine engine;
  private final AccessControl accessControl;
  private final Plugins plugins;
  private final HttpServers servers;
  private final @Nullable Triggers triggers;
  private final WorkerListener workers;
  private volatile RetryRules retryRules;
  private volatile ApiVersion api;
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
    this.retryRules = config.retry();
    this.api = config.api();
    this.workers = new WorkerListener(config);
    MeterRegistry registry = meters.registry();
    MemoryMeters.register(resources.memory(), registry);
    resources.store().health().forEach(health -> health.register(registry));
    Limits limits = config.limits();
    Activity activity = new Activity(timers, this::redact);
    vertx.setPeriodic(Activity.TICK.toMillis(), fired -> activity.tick());
    WorkerLogs printed = new WorkerLogs(timers);
    dispatcher = new Dispatcher(registry, activity, timers);
    teams = new Teams(timers, registry);
    engine =
        new Engine(
            new Engine.Parts(
                resources.store(),
                dispatcher,
                () -> retryRules,
                limits,
                config.recovery(),
                timers,
                resources.tracing(),
                registry,
                activity,
                resources.vault(),
                teams,
                resources.memory()));
    BlobStore blobs = engine.blobs();
    Capabilities capabilities = new Capabilities();
    OutboundClient client = new OutboundClient(vertx, timers, new Proxies(environment), null);
    accessControl =
        new AccessControl(
            vertx, client, timers, config, resources.store(), capabilities, registry, teams);
    Callbacks runtime = new RuntimeMethods(blobs, teams.forWorkers(engine.subflows()));
    CallbackMeters callbackMeters = new CallbackMeters(registry);

    PoolServices pools =
        new PoolServices(
            vertx,
            timers,
            limits,
            registry,
            printed,
            callbackMeters.around(engine.recordingCallbacks(runtime)),
            new BlobReferences(blobs, config.blobThreshold(), limits),
            capabilities,
            resources.memory(),
            accessControl::redact,
            this::redact,
            resources.store().keyValues().slots());
    PullServices pulled =
        new PullServices(
            vertx,
            timers,
            limits,
            registry,
            printed,
            resources.memory(),
            pools.callbacks(),
            workers.tasks(),
            () -> workers.localAddress(port()),
            this::redact);
    plugins =
        new Plugins(
            dispatcher,
            timers,
            new Providers(
                pools, pulled, client, blobs, teams.forBuiltins(engine.subflows()), environment),
            home);
    Relay relay =
        config.gateway() instanceof GatewaySettings.Relay settings
            ? new Relay(settings.caller(), capabilities, callbackMeters, client, timers, limits)
            : null;
    Path flows = config.folders().flows();
    triggers =
        flows == null
            ? null
            : new Triggers(
                new Triggers.Parts(
                    flows,
                    config.folders().working(),
                    environment,
                    engine,
                    resources.store().keyValues(),
                    timers,
                    resources.tracing(),
                    limits,
                    registry));
    servers =
        new HttpServers(
            new HttpServers.Parts(
                vertx,
                config,
                environment,
                resources.store(),
                timers,
                warmUp,
                meters,
                resources.memory(),
                resources.tracing(),
                dispatcher,
                teams,
                engine,
                blobs,
                triggers,
                new ActivityRoutes(activity, printed, this::redact, timers),
                runtime,
                relay,
                accessControl::access,
                plugins,
                () -> api,
                workers));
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
    List<Provider> providers = plugins.use(config);
    if (config.hasPullPlugin() || api != ApiVersion.V0_11) {
      logApi();
    }
    return useAccessRules(config)
        .compose(ready -> triggers == null ? Future.succeededFuture() : triggers.load())
        .compose(ready -> servers.prepareMcp(config).onSuccess(Runnable::run))
        .compose(ready -> servers.listen())
        .compose(
            loops -> {
              accessControl.announce(servers.port());
              providers.forEach(Provider::start);
              servers.readMcpLists();
              return engine.recover(loops);
            })
        .compose(recovered -> triggers == null ? Future.succeededFuture() : triggers.start());
  }

  private Future<Void> useAccessRules(Config next) {
    return accessControl
        .use(next)
        .onSuccess(
            applied -> {
              dispatcher.intercept(
                  teams.interceptors(path -> dispatcher.routing().routedPath(path)));
              servers.logAccess(next.server().accessLog());
            });
  }

  public int port() {
    return servers.port();
  }

  /** The address at which this machine reaches it. */
  public String url() {
    return config.server().localUrl(port());
  }

  /**
   * Every route of the main port and every method of {@code /mcp}, for checks that must miss none.
   */
  public List<String> operations() {
    return servers.operations();
  }

  public WarmUpTime warmUpTime() {
    return warmUp;
  }

  public boolean isDurable() {
    return resources.store().isDurable();
  }

  /** Its methods, like the dispatcher's, must be called through {@link #onLoop}. */
  public Engine engine() {
    return engine;
  }

  public Dispatcher dispatcher() {
    return dispatcher;
  }

  public MeterRegistry meters() {
    return meters.registry();
  }

  public Tracing tracing() {
    return resources.tracing();
  }

  /** Takes the blob token and the secrets of the runs in progress out of a text. */
  public String redact(String text) {
    BlobToken token = accessControl.access().blobToken();
    return engine.redact(token == null ? text : token.redact(text));
  }

  private String redact(UUID rootRunId, String text) {
    return engine.redact(rootRunId, text);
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
                .compose(safe -> servers.listenForWorkers(next))
                .compose(listening -> servers.prepareMcp(next))
                .compose(applyMcp -> useAccessRules(next).map(applyMcp))
                .compose(
                    applyMcp -> {
                      switchTo(next);
                      applyMcp.run();
                      servers.readMcpLists();
                      return servers.renewCertificate();
                    }));
  }

  /**
   * Starts these plugins of the config in force anew. Their calls in flight end on the old ones.
   */
  public Future<Void> restart(Set<String> names, Config inForce) {
    return onLoop(
        () -> {
          plugins.use(inForce, names).forEach(Provider::start);
          return Future.succeededFuture();
        });
  }

  private void logApi() {
    LOG.info(
        "the REST API answers in the shapes of Stepflow {}; `server.api` or the header {} chooses",
        api.label(),
        ApiVersion.HEADER);
  }

  private void switchTo(Config next) {
    accessControl.announce(port());
    retryRules = next.retry();
    workers.use(next);
    if (api != next.api()) {
      api = next.api();
      logApi();
    }
    plugins.use(next).forEach(Provider::start);
    for (String key : config.needingRestartFor(next)) {
      LOG.warn("the change to `{}` takes effect at the next start", key);
    }
  }

  /** Refuses new work, and completes when the rest has ended or {@code server.drain} has passed. */
  public Future<Void> drain() {
    warmUp.end();
    stopTriggers();
    Future<Void> calls = servers.drain();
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
          Future.join(calls, engine.drain())
              .transform(
                  done -> EventLoops.here(Future.succeededFuture()).compose(back -> engine.drain()))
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
    if (triggers != null) {
      triggers.stop();
    }
  }

  private Future<Void> stop() {
    stopTriggers();
    return engine
        .close()
        .eventually(workers.tasks()::close)
        .eventually(() -> Future.join(servers.close(LAST_WRITES), workers.close(LAST_WRITES)))
        .eventually(plugins::close)
        .eventually(() -> resources.close(vertx))
        .eventually(
            () ->
                vertx.executeBlocking(
                    () -> {
                      meters.close();
                      return null;
                    }));
  }
}
