package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.List;
import java.util.UUID;

/** {@code GET /gates}. */
record GateRoutes(RunQueries runs, long maxAnswerBytes) {
  private static final int DEFAULT_LIMIT = 100;
  private static final int MAX_LIMIT = 1000;

  /** A gate as it is stored and as text, with its run's summary. */
  private static final long GATE_BYTES = 3L * GateChanges.MAX_BYTES;

  Future<Void> list(RestExchange exchange) {
    UUID root = exchange.runId("rootRunId");
    int offset = requireNonNullElse(exchange.count("offset"), 0);
    int most = (int) Math.max(DEFAULT_LIMIT, Math.min(MAX_LIMIT, maxAnswerBytes / GATE_BYTES));
    int limit = requireNonNullElse(exchange.count("limit"), DEFAULT_LIMIT);
    if (limit > most) {
      throw RestExchange.refusal(
          400, "`limit` can be at most " + most + "; page through the gates with `offset`");
    }
    return exchange
        .memory()
        .resize(limit * GATE_BYTES)
        .compose(room -> runs.seenBy(exchange.caller()).gates(root, offset, limit))
        .compose(gates -> exchange.answer(gates.size() * GATE_BYTES, () -> json(gates)));
  }

  private static Json json(List<RunQueries.ListedGate> gates) {
    JsonWriter out = Json.object().name("gates").beginArray();
    for (RunQueries.ListedGate gate : gates) {
      RunRow run = gate.run();
      out.beginObject()
          .put("runId", run.runId().toString())
          .put("rootRunId", run.rootRunId().toString())
          .put("flowName", run.flowName())
          .put("labels", run.details().labels().toJson())
          .put("openedAt", Instant.ofEpochMilli(gate.event().at()).toString());
      EventJson.suspension(gate.event(), Secrets.NONE, out).endObject();
    }
    return out.endArray().build();
  }
}
