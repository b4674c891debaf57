package dev.stepgate.server;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Timers;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.json.Json;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.http.Drain;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.Route;
import dev.stepgate.telemetry.Meters;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerRequest;
import java.time.Instant;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Liveness, readiness and metrics. */
public final class Probes {
  private final Meters meters;
  private final Drain drain;
  private final Supplier<List<PoolStatus>> pools;
  private final WarmUpTime warmUp;
  private final Timers timers;
  private final String instanceId =
      HexFormat.of().toHexDigits(ThreadLocalRandom.current().nextLong());

  public Probes(
      Meters meters,
      Drain drain,
      Supplier<List<PoolStatus>> pools,
      WarmUpTime warmUp,
      Timers timers) {
    this.warmUp = warmUp;
    this.meters = meters;
    this.drain = drain;
    this.pools = pools;
    this.timers = timers;
  }

  /** The probes of the main port, which need no token. */
  public Face publicFace() {
    return Face.of(
        "",
        Route.get("/livez", Permission.PUBLIC, handler(this::live)),
        Route.get("/readyz", Permission.PUBLIC, handler(this::ready)),
        Route.get("/health", Permission.PUBLIC, handler(this::health)));
  }

  /** The metrics, on the main port. */
  public Face statusFace() {
    return Face.of("", Route.get("/metrics", Permission.STATUS, handler(this::metrics)))
        .refusingUnmatched(Permission::forUnknownRoute);
  }

  /** All that the admin listener serves. Some load balancers probe with OPTIONS, not GET. */
  public Face adminFace() {
    return Face.of(
        "",
        Route.anyMethod("/livez", Permission.PUBLIC, handler(this::live)),
        Route.anyMethod("/readyz", Permission.PUBLIC, handler(this::ready)),
        Route.anyMethod("/metrics", Permission.PUBLIC, handler(this::metrics)),
        Route.anyMethod("/*", Permission.PUBLIC, handler(Probes::notOnAdminListener)));
  }

  private static Route.Handler handler(Consumer<HttpServerRequest> serve) {
    return (context, principal) -> serve.accept(context.request());
  }

  private static void notOnAdminListener(HttpServerRequest request) {
    Responses.json(
        request,
        404,
        Json.object()
            .put("code", 404)
            .put("message", "this listener has only /metrics, /livez and /readyz")
            .build());
  }

  private void live(HttpServerRequest request) {
    Responses.json(request, 200, Json.object().put("status", "alive").build());
  }

  private void ready(HttpServerRequest request) {
    // Workers that pull could never connect to a replica that waits for them before it is ready.
    List<PoolStatus> all = pools.get().stream().filter(pool -> !pool.pulled()).toList();
    String problem =
        drain.hasBegun()
            ? "draining"
            : !warmUp.left().isZero()
                ? "warming up"
                : all.isEmpty() || all.stream().anyMatch(PoolStatus::hasUsableInstance)
                    ? null
                    : "no pool has a usable instance";
    Responses.json(
        request,
        problem == null ? 200 : 503,
        Json.object()
            .put("status", problem == null ? "ready" : "unready")
            .put("reason", problem)
            .build());
  }

  /** Has the shape of a worker's {@code /health}, so that Stepgate can replace a worker. */
  private void health(HttpServerRequest request) {
    boolean draining = drain.hasBegun();
    Responses.json(
        request,
        draining ? 503 : 200,
        Json.object()
            .put("status", draining ? "draining" : "healthy")
            .put("instanceId", instanceId)
            .put("timestamp", Instant.ofEpochMilli(timers.millis()).toString())
            .put("service", "stepgate")
            .build());
  }

  private void metrics(HttpServerRequest request) {
    requireNonNull(Vertx.currentContext())
        .executeBlocking(() -> meters.scrape().getBytes(UTF_8), false)
        .onComplete(
            text ->
                request
                    .response()
                    .putHeader(HttpHeaders.CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")
                    .end(Buffers.of(text)),
            failure -> Responses.refuse(request, failure));
  }
}
