package dev.stepgate.server.rest;

import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.flow.Flow;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.memory.Reservation;
import io.vertx.core.Future;
import java.util.function.BiConsumer;

/** {@code /flows}. */
final class FlowRoutes {
  private record Upload(Json flow, boolean dryRun) {}

  private final FlowRepository flows;

  FlowRoutes(FlowRepository flows) {
    this.flows = flows;
  }

  Future<Void> store(RestExchange exchange) {
    return exchange.withRequest(
        body -> new Upload(body.required("flow"), body.flag("dryRun")),
        upload ->
            FlowRepository.check(upload.flow())
                .compose(checked -> store(exchange, checked, upload.dryRun())));
  }

  private Future<Void> store(
      RestExchange exchange, FlowRepository.Checked checked, boolean dryRun) {
    boolean keep = !dryRun && !checked.diagnostics().hasFatal();
    return (keep ? flows.store(checked.flow()) : Future.<Void>succeededFuture())
        .compose(
            done ->
                exchange.answer(
                    200,
                    Json.object()
                        .put("flowId", checked.flow().id())
                        .put("stored", keep)
                        .put("diagnostics", checked.diagnostics().toJson())
                        .build()));
  }

  Future<Void> get(RestExchange exchange) {
    return describe(
        exchange,
        (flow, out) -> out.put("flow", flow.json()).put("allExamples", FlowJson.examples(flow)));
  }

  Future<Void> variables(RestExchange exchange) {
    return describe(
        exchange,
        (flow, out) -> {
          Json schema =
              FlowJson.member(
                  FlowJson.member(flow.json().get("schemas"), "properties"), "variables");
          Json declared = FlowJson.member(schema, "properties");
          out.put("schema", schema).name("envVars").beginObject();
          if (declared != null && declared.isObject()) {
            declared
                .members()
                .forEach(
                    (name, declaration) -> {
                      Json source = declaration.get("env_var");
                      out.put(name, source != null && source.isString() ? source : null);
                    });
          }
          out.endObject();
        });
  }

  Future<Void> delete(RestExchange exchange) {
    return flows.delete(exchange.contentId()).compose(deleted -> exchange.answerEmpty());
  }

  private Future<Void> describe(RestExchange exchange, BiConsumer<Flow, JsonWriter> members) {
    String id = exchange.contentId();
    Reservation memory = exchange.memory();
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
                exchange.answer(
                    flow.json().size(),
                    () -> {
                      JsonWriter out = Json.object().put("flowId", id);
                      members.accept(flow, out);
                      return out.build();
                    }));
  }
}
