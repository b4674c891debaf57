package dev.stepgate.server.services;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.flow.Flow;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.MergePatch;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ApiVersion;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The service of that name. Each method that takes a {@link ServiceCall} returns its answer's
 * message.
 */
public record FlowsService(FlowRepository flows) {
  /** A level's number is its place here, counted from 1. */
  private static final List<String> LEVELS = List.of("fatal", "error", "warning");

  public Future<Json> store(ServiceCall call) {
    return store(call.request().required("flow"), call.request().flag("dryRun"), ApiVersion.V0_13);
  }

  public Future<Json> store(Json flow, boolean dryRun, ApiVersion api) {
    return FlowRepository.check(flow)
        .compose(
            checked -> {
              boolean keep = !dryRun && !checked.diagnostics().hasFatal();
              Json diagnostics = checked.diagnostics().toJson();
              return (keep ? flows.store(checked.flow()) : Future.<Void>succeededFuture())
                  .compose(
                      done ->
                          Offload.sized(
                              diagnostics.size(),
                              () ->
                                  Json.object()
                                      .put("flowId", checked.flow().id())
                                      .put("stored", keep)
                                      .put(
                                          "diagnostics",
                                          api == ApiVersion.V0_13
                                              ? withNumberedLevels(diagnostics)
                                              : diagnostics)
                                      .build()));
            });
  }

  private static Json withNumberedLevels(Json diagnostics) {
    List<Json> numbered = new ArrayList<>();
    for (Json finding : Fields.of(diagnostics, "diagnostics").list("diagnostics")) {
      Map<String, Json> members = finding.members();
      members.compute("level", (name, level) -> Json.of(LEVELS.indexOf(level.asString()) + 1));
      members.putIfAbsent("experimental", Json.FALSE);
      numbered.add(Json.object(members));
    }
    return MergePatch.replacing(diagnostics, "diagnostics", Json.array(numbered));
  }

  public Future<Json> get(ServiceCall call) {
    return get(call.contentId("flowId"), call.memory());
  }

  /** The answer is the same in the API of 0.11. */
  public Future<Json> get(String id, Reservation memory) {
    return describe(
        id, memory, (flow, out) -> out.put("flow", flow.json()).put("allExamples", examples(flow)));
  }

  public Future<Json> variables(ServiceCall call) {
    return describe(
        call.contentId("flowId"),
        call.memory(),
        (flow, out) -> {
          Json required = member(variablesSchema(flow), "required");
          Set<String> names =
              required == null || !required.isArray()
                  ? Set.of()
                  : required.elements().stream()
                      .filter(Json::isString)
                      .map(Json::asString)
                      .collect(Collectors.toSet());
          out.name("variables").beginObject();
          flow.variables()
              .declared()
              .forEach(
                  (name, schema) ->
                      out.name(name)
                          .beginObject()
                          .put("description", text(schema, "description"))
                          .put("defaultValue", schema.get("default"))
                          .put("required", names.contains(name))
                          .put("schema", schema.isObject() ? schema : null)
                          .put("envVar", text(schema, "env_var"))
                          .endObject());
          out.endObject();
        });
  }

  public Future<Json> delete(ServiceCall call) {
    return flows.delete(call.contentId("flowId")).map(Json.EMPTY_OBJECT);
  }

  /**
   * Reads a flow once there is memory for it, and answers with its id and what {@code members}
   * writes.
   */
  public Future<Json> describe(
      String id, Reservation memory, BiConsumer<Flow, JsonWriter> members) {
    return memory
        .reading(
            () ->
                flows
                    .get(id)
                    .map(
                        flow -> {
                          memory.require(flow.json().size());
                          return flow;
                        }))
        .compose(
            flow ->
                Offload.sized(
                    flow.json().size(),
                    () -> {
                      JsonWriter out = Json.object().put("flowId", id);
                      members.accept(flow, out);
                      return out.build();
                    }));
  }

  public static @Nullable Json variablesSchema(Flow flow) {
    return member(member(flow.json().get("schemas"), "properties"), "variables");
  }

  /** The member, if it is a string. */
  public static @Nullable Json text(Json object, String name) {
    Json value = object.get(name);
    return value != null && value.isString() ? value : null;
  }

  public static Json examples(Flow flow) {
    return Json.array(
        Stream.of(flow.examples(), member(flow.test(), "cases"))
            .flatMap(list -> list == null ? Stream.empty() : list.elements().stream())
            .map(
                example ->
                    Json.object()
                        .put("name", example.get("name"))
                        .put("description", example.get("description"))
                        .put("input", requireNonNullElse(example.get("input"), Json.NULL))
                        .build())
            .toList());
  }

  public static @Nullable Json member(@Nullable Json object, String name) {
    Json value = object == null ? null : object.get(name);
    return value == null || value.isNull() ? null : value;
  }
}
