package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.dispatch.Routes;
import dev.stepgate.json.Json;
import dev.stepgate.json.MergePatch;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.server.services.InfoService;
import io.vertx.core.Future;
import java.io.InputStream;
import java.time.Instant;
import java.util.List;
import java.util.stream.Stream;

/** The routes about the service itself. */
final class ServiceRoutes {
  private final Timers timers;
  private final String version;
  private final InfoService.Catalog components;

  ServiceRoutes(Timers timers, String version, InfoService.Catalog components) {
    this.timers = timers;
    this.version = version;
    this.components = components;
  }

  Future<Void> health(RestExchange exchange) {
    return exchange.answer(
        200,
        Json.object()
            .put("status", "healthy")
            .put("timestamp", Instant.ofEpochMilli(timers.millis()).toString())
            .put("version", version)
            .build());
  }

  Future<Void> openApi(RestExchange exchange) {
    return resource(exchange, "openapi.json");
  }

  Future<Void> schema(RestExchange exchange) {
    if (!List.of("flow.json", "config.json").contains(exchange.name())) {
      throw RestExchange.refusal(404, "the schemas are flow.json and config.json");
    }
    return resource(exchange, "/schemas/" + exchange.name());
  }

  private static Future<Void> resource(RestExchange exchange, String name) {
    return Offload.always(
            () -> {
              try (InputStream text =
                  requireNonNull(ServiceRoutes.class.getResourceAsStream(name))) {
                return Json.parse(text.readAllBytes(), Json.DEFAULT_MAX_DEPTH);
              }
            })
        .compose(document -> exchange.answer(200, document));
  }

  Future<Void> components(RestExchange exchange) {
    boolean withSchemas = exchange.flag("includeSchemas", true);
    boolean routed = exchange.flag("routed", false);
    return components
        .entries(exchange.caller(), (plugin, why) -> {})
        .map(all -> all.stream().flatMap(entry -> describe(entry, routed, withSchemas)).toList())
        .compose(
            all -> exchange.answer(200, Json.object().put("components", Json.array(all)).build()));
  }

  private static Stream<Json> describe(
      ComponentCatalog.Entry entry, boolean routed, boolean withSchemas) {
    ComponentInfo info =
        withSchemas
            ? entry.info()
            : new ComponentInfo(entry.info().component(), entry.info().description(), null, null);
    return routed
        ? entry.paths().stream()
            .map(Routes.RoutedPath::path)
            .distinct()
            .map(
                path ->
                    MergePatch.replacing(
                        info.named(path).toJson(), "plugin", Json.of(entry.plugin())))
        : Stream.of(info.toJson());
  }
}
