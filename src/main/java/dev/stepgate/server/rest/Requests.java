package dev.stepgate.server.rest;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;

/** Reads a route's path and query as the request message of its service of 0.13. */
final class Requests {
  private Requests() {}

  static Json components(RestExchange exchange) {
    return Json.object().put("excludeSchemas", exchange.flag("excludeSchemas", false)).build();
  }

  static Json flow(RestExchange exchange) {
    return Json.object().put("flowId", exchange.contentId()).build();
  }

  /** For every route of one run; a service ignores what is not in its message. */
  static Json run(RestExchange exchange) {
    return counts(exchange, "timeoutSecs", "resultOrder", "itemIndex")
        .put("runId", exchange.runId().toString())
        .put("wait", exchange.flag("wait", false))
        .build();
  }

  static Json step(RestExchange exchange) {
    return counts(exchange, "itemIndex")
        .put("runId", exchange.runId().toString())
        .put("stepId", exchange.name())
        .build();
  }

  private static JsonWriter counts(RestExchange exchange, String... names) {
    JsonWriter out = Json.object();
    for (String name : names) {
      Integer value = exchange.count(name);
      out.put(name, value == null ? null : Json.of(value));
    }
    return out;
  }
}
