package dev.stepgate.app;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.RetryRules;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.CallbackMeters;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.dispatch.RuntimeMethods;
import dev.stepgate.engine.Engine;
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
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.Proxies;
import dev.stepgate.trigger.Triggers;
import dev.stepgate.worker.BlobReferences;
import dev.stepgate.worker.Capabilities;
import dev.stepgate.worker.PoolServices;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Context;
import io.vertx.core.Vertx;
import java.nio.file.Path;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Makes the parts of one Stepgate, and passes each what it uses. {@link Stepgate} starts and stops
 * them.
 */
final class Wiring {
  final Meters meters = new Meters();
  final Dispatcher dispatcher;
  final Teams teams;
  final Engine engine;
  final AccessControl accessControl;
  final Plugins plugins;
  final HttpServers servers;
  final @Nullable Triggers triggers;
  final WorkerListener workers;

  // The parts read these two anew each time, so that a reload can change them.
  volatile RetryRules retryRules;
  volatile ApiVersion api;

  Wiring(
      Context home,
      Config config,
      Map<String, String> environment,
      Timers timers,
      WarmUpTime warmUp,
      Resources resources) {
    Vertx vertx = home.owner();
    this.retryRules = config.retry();
    this.api = config.api();
    this.workers = new WorkerListener(config);
    MeterRegistry registry = meters.registry();
    MemoryMeters.register(resources.memory(), registry);
    resources.store().health().forEach(health -> health.register(registry));
    Limits limits = config.limits();
    Activity activity = new Activity(timers, this::redact, this::redact);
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

  int port() {
    return servers.port();
  }

  /** Takes the blob token and the secrets of the runs in progress out of a text. */
  String redact(String text) {
    BlobToken token = accessControl.access().blobToken();
    return engine.redact(token == null ? text : token.redact(text));
  }

  private String redact(UUID rootRunId, String text) {
    return engine.redact(rootRunId, text);
  }
}
