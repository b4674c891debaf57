package dev.stepgate.server.rest;

import dev.stepgate.json.Json;
import dev.stepgate.server.services.FlowsService;
import io.vertx.core.Future;

/** {@code /flows}. */
record FlowRoutes(FlowsService service) {
  private record Upload(Json flow, boolean dryRun) {}

  Future<Void> store(RestExchange exchange) {
    return exchange.withRequest(
        body -> new Upload(body.required("flow"), body.flag("dryRun")),
        upload -> exchange.answer(service.store(upload.flow(), upload.dryRun(), exchange.api())));
  }

  Future<Void> get(RestExchange exchange) {
    return exchange.answer(service.get(exchange.contentId(), exchange.memory()));
  }

  Future<Void> variables(RestExchange exchange) {
    return exchange.answer(
        service.describe(
            exchange.contentId(),
            exchange.memory(),
            (flow, out) -> {
              out.put("schema", FlowsService.variablesSchema(flow)).name("envVars").beginObject();
              flow.variables()
                  .declared()
                  .forEach(
                      (name, declaration) ->
                          out.put(name, FlowsService.text(declaration, "env_var")));
              out.endObject();
            }));
  }

  Future<Void> delete(RestExchange exchange) {
    return service.flows().delete(exchange.contentId()).compose(deleted -> exchange.answerEmpty());
  }
}
