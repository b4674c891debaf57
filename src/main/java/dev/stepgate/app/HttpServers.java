package dev.stepgate.app;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Pools;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.engine.Engine;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.Teams;
import dev.stepgate.server.ConsoleFiles;
import dev.stepgate.server.Listener;
import dev.stepgate.server.Probes;
import dev.stepgate.server.RequestRouter;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.WarmUpTime;
import dev.stepgate.server.audit.RequestLog;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.connection.Arrivals;
import dev.stepgate.server.connection.ConnectionWatch;
import dev.stepgate.server.connection.HttpLimits;
import dev.stepgate.server.connection.LoopLag;
import dev.stepgate.server.grpc.GrpcApi;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Drain;
import dev.stepgate.server.rest.ActivityRoutes;
import dev.stepgate.server.rest.RestApi;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.FaceRouter;
import dev.stepgate.server.rpc.Relay;
import dev.stepgate.server.rpc.RpcEndpoint;
import dev.stepgate.server.rpc.RpcMethods;
import dev.stepgate.server.services.InfoService;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Meters;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.transport.AcceptHook;
import dev.stepgate.transport.Tls;
import dev.stepgate.transport.TlsFiles;
import dev.stepgate.trigger.Triggers;
import io.vertx.core.Context;
import io.vertx.core.DeploymentOptions;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The listeners, and the handlers behind them. */
final class HttpServers {
  private static final Logger LOG = LoggerFactory.getLogger(HttpServers.class);
  private static final Duration CHECK_CERTIFICATE_EVERY = Duration.ofSeconds(2);

  /** What the handlers serve. */
  record Parts(
      Vertx vertx,
      Config config,
      Map<String, String> environment,
      Store store,
      Timers timers,
      WarmUpTime warmUp,
      Meters meters,
      MemoryPools memory,
      Tracing tracing,
      Dispatcher dispatcher,
      Teams teams,
      Engine engine,
      BlobStore blobs,
      @Nullable Triggers triggers,
      ActivityRoutes activity,
      Callbacks runtime,
      @Nullable Relay relay,
      Supplier<Access> access,
      Pools pools,
      Supplier<ApiVersion> api,
      WorkerListener workers) {}

  private final Parts parts;
  private final Drain drain = new Drain();

  private final RequestLog log;
  private final Bodies bodies;
  private final ConnectionWatch.Shared connections;
  private final Probes probes;
  private final RpcEndpoint rpc;
  private final GrpcApi grpc;
  private final McpFace mcp;
  private final List<Listener> listeners = new CopyOnWriteArrayList<>();

  private final @Nullable TlsFiles tls;
  private volatile TlsFiles.@Nullable Content certificate;
  private volatile boolean closed;
  private volatile List<Face> faces = List.of();

  HttpServers(Parts parts) {
    Tls files = parts.config().server().tls();
    this.tls = files == null ? null : new TlsFiles(files);
    Limits limits = parts.config().limits();
    this.parts = parts;
    this.log = new RequestLog(parts.timers(), parts.meters().registry());
    this.connections =
        new ConnectionWatch.Shared(
            parts.config().server().maxConnections(), parts.memory(), drain, log, parts.access());
    this.bodies = new Bodies(limits, parts.timers(), parts.memory());
    this.mcp = new McpFace(parts, bodies, drain);
    this.probes =
        new Probes(parts.meters(), drain, parts.pools()::statuses, parts.warmUp(), parts.timers());
    this.grpc =
        new GrpcApi(
            new GrpcApi.Parts(
                parts.vertx(),
                parts.engine(),
                parts.blobs(),
                parts.workers().tasks(),
                parts.runtime(),
                new InfoService(parts.timers(), Version.current(), this::components),
                bodies,
                parts.memory(),
                limits,
                parts.tracing(),
                parts.workers()::settings));
    this.rpc =
        new RpcEndpoint(
            new RpcMethods(
                parts.dispatcher(), parts.runtime(), parts.tracing(), drain, parts.relay()),
            bodies,
            limits,
            parts.memory(),
            log,
            parts.relay());
  }

  /** Completes with the event loops that serve. */
  Future<List<Context>> listen() {
    ServerSettings server = parts.config().server();
    parts.warmUp().begin();
    AcceptHook.onAccept(
        parts.vertx(), new Arrivals(parts.timers(), parts.memory().connections())::accepted);
    LoopLag lag = new LoopLag(parts.meters().registry());
    RequestRouter router = router();
    Future<TlsFiles.@Nullable Content> read = tls == null ? Future.succeededFuture() : tls.read();
    Future<?> main =
        read.compose(
                content -> {
                  certificate = content;
                  return parts
                      .vertx()
                      .deployVerticle(
                          () -> listener(router, lag),
                          new DeploymentOptions().setInstances(server.threads()));
                })
            .onSuccess(listening -> watchCertificate());
    return named(main, server.host(), server.port())
        .compose(listening -> listenForAdmin(server.admin()))
        .compose(listening -> listenForWorkers(parts.config()))
        .map(listening -> listeners.stream().map(Listener::loop).toList());
  }

  private void watchCertificate() {
    if (tls != null && !closed) {
      parts
          .timers()
          .after(
              CHECK_CERTIFICATE_EVERY,
              () -> renewCertificate().onComplete(done -> watchCertificate()));
    }
  }

  /** Takes up what the files of {@code server.tls} hold now. It never fails. */
  Future<Void> renewCertificate() {
    if (tls == null || closed) {
      return Future.succeededFuture();
    }
    return tls.read()
        .compose(
            now -> {
              if (now.equals(certificate)) {
                return Future.<Void>succeededFuture();
              }
              certificate = now;
              return Future.all(listeners.stream().map(listener -> listener.use(now)).toList())
                  .mapEmpty();
            })
        .recover(
            failure -> {
              LOG.warn("the renewed server.tls cannot be used: {}", RpcError.describe(failure));
              return Future.succeededFuture();
            });
  }

  private RequestRouter router() {
    RestApi rest =
        new RestApi(
            new RestApi.Parts(
                parts.engine(),
                parts.pools(),
                parts.blobs(),
                parts.triggers(),
                parts.activity(),
                bodies,
                parts.memory(),
                parts.config().limits(),
                parts.tracing(),
                parts.timers(),
                Version.current(),
                this::components,
                parts.api()));
    faces =
        List.of(
            mcp.metadataFace(),
            probes.publicFace(),
            rest.workerBlobsFace(),
            rest.versionFace(),
            rest.face(),
            new ConsoleFiles().face(),
            probes.statusFace(),
            grpc.mainFace());
    return new RequestRouter(parts.vertx(), parts.access(), rpc, mcp, faces);
  }

  private Listener listener(RequestRouter router, LoopLag lag) {
    Listener listener =
        new Listener(
            parts.config().server(),
            certificate,
            request -> {
              parts.warmUp().noteRequest(request.method());
              router.handle(request);
            },
            lag,
            new ConnectionWatch(connections, parts.timers()));
    listeners.add(listener);
    return listener;
  }

  private Future<Void> listenForAdmin(ServerSettings.@Nullable Admin admin) {
    return admin == null
        ? Future.succeededFuture()
        : named(
            new ConnectionWatch(
                    new ConnectionWatch.Shared(
                        parts.config().server().maxConnections(),
                        parts.memory(),
                        drain,
                        log,
                        parts.access()),
                    parts.timers())
                .guard(
                    parts.vertx().createHttpServer(HttpLimits.serverOptions()),
                    new FaceRouter(parts.vertx(), parts.access(), List.of(probes.adminFace())))
                .listen(admin.port(), admin.host()),
            admin.host(),
            admin.port());
  }

  /** Opens the workers' own listener, if this config needs it. */
  Future<Void> listenForWorkers(Config config) {
    WorkerListener workers = parts.workers();
    return named(
        workers.listenFor(
            config,
            () ->
                new ConnectionWatch(connections, parts.timers())
                    .guard(
                        parts.vertx().createHttpServer(HttpLimits.serverOptions()),
                        new FaceRouter(
                            parts.vertx(), parts.access(), List.of(grpc.workersFace())))),
        workers.settings().host(),
        workers.settings().port());
  }

  private Future<List<ComponentCatalog.Entry>> components(
      Caller caller, BiConsumer<String, String> failed) {
    return parts.dispatcher().catalog().only(parts.teams().componentsOf(caller)).entries(failed);
  }

  private static Future<Void> named(Future<?> listening, String host, int port) {
    return listening.transform(
        done ->
            done.succeeded()
                ? Future.succeededFuture()
                : Future.failedFuture(
                    new IOException(
                        "cannot listen on " + host + ":" + port + ": " + reason(done.cause()),
                        done.cause())));
  }

  private static String reason(Throwable failure) {
    String reason = RpcError.describe(failure);
    return reason.contains("already in use")
        ? "the port is in use; stop what listens there, or choose another"
        : reason;
  }

  int port() {
    return listeners.get(0).port();
  }

  /** See {@link McpFace#prepare}. */
  Future<Runnable> prepareMcp(Config config) {
    return mcp.prepare(config);
  }

  List<String> operations() {
    return Stream.concat(
            faces.stream().flatMap(Face::routeNames), mcp.methodNames().map(name -> "mcp " + name))
        .toList();
  }

  void logAccess(boolean wanted) {
    log.logAccess(wanted);
  }

  void readMcpLists() {
    mcp.readLists();
  }

  Future<Void> drain() {
    Future<Void> idle = drain.begin();
    mcp.drain();
    return idle;
  }

  Future<Void> close(Duration grace) {
    closed = true;
    return Future.join(listeners.stream().map(listener -> listener.shutdown(grace)).toList())
        .mapEmpty();
  }
}
