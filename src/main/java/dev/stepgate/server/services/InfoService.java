package dev.stepgate.server.services;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.StderrTail;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * {@code HealthService} and {@code ComponentsService}. Each method returns its answer's message.
 */
public record InfoService(Timers timers, String version, Catalog catalog) {

  /**
   * As {@link ComponentCatalog#entries(BiConsumer)}, by the routes of the moment, and only what the
   * caller may call.
   */
  public interface Catalog {
    Future<List<ComponentCatalog.Entry>> entries(Caller caller, BiConsumer<String, String> failed);
  }

  public Future<Json> health(ServiceCall call) {
    return Future.succeededFuture(
        Json.object()
            .put("status", "healthy")
            .put("timestamp", Instant.ofEpochMilli(timers.millis()).toString())
            .put("build", Json.object().put("gitVersion", version).build())
            .build());
  }

  public Future<Json> components(ServiceCall call) {
    boolean withSchemas = !call.request().flag("excludeSchemas");
    List<Json> failed = new CopyOnWriteArrayList<>();
    return catalog
        .entries(
            call.caller(),
            (plugin, why) ->
                failed.add(
                    Json.object()
                        .put("plugin", plugin)
                        .put("error", call.caller().team() == null ? why : StderrTail.remove(why))
                        .build()))
        .map(
            entries ->
                Json.object()
                    .put(
                        "components",
                        Json.array(
                            entries.stream()
                                .sorted(Comparator.comparing(entry -> entry.info().id()))
                                .map(entry -> describe(entry, withSchemas))
                                .toList()))
                    .put("complete", failed.isEmpty())
                    .put("failedPlugins", Json.array(failed))
                    .build());
  }

  private static Json describe(ComponentCatalog.Entry entry, boolean withSchemas) {
    ComponentInfo info = entry.info();
    JsonWriter out =
        Json.object()
            .put("componentId", info.id())
            .put("path", info.component())
            .put("plugin", entry.plugin())
            .put("description", info.description());
    return (withSchemas
            ? out.put("inputSchema", ifObject(info.inputSchema()))
                .put("outputSchema", ifObject(info.outputSchema()))
            : out)
        .build();
  }

  /** The message has no place for a schema that is {@code true} or {@code false}. */
  private static @Nullable Json ifObject(@Nullable Json schema) {
    return schema != null && schema.isObject() ? schema : null;
  }
}
