package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.GateRow;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.List;
import java.util.UUID;

/** The routes under {@code /gates}: the open gates, their number, and the latest answers. */
record GateRoutes(RunQueries runs, long maxAnswerBytes) {
  private static final int DEFAULT_LIMIT = 100;
  private static final int MAX_LIMIT = 1000;
  private static final int MAX_COUNT = 999;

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

  Future<Void> count(RestExchange exchange) {
    return runs.seenBy(exchange.caller())
        .countGates(MAX_COUNT + 1)
        .compose(
            count ->
                exchange.answer(
                    200,
                    Json.object()
                        .put("count", Math.min(count, MAX_COUNT))
                        .put("more", count > MAX_COUNT)
                        .build()));
  }

  Future<Void> answered(RestExchange exchange) {
    int limit = requireNonNullElse(exchange.count("limit"), DEFAULT_LIMIT);
    if (limit > DEFAULT_LIMIT) {
      throw RestExchange.refusal(400, "`limit` can be at most " + DEFAULT_LIMIT);
    }
    return exchange
        .memory()
        .resize(limit * GATE_BYTES)
        .compose(room -> runs.seenBy(exchange.caller()).answers(limit))
        .compose(
            answers -> exchange.answer(answers.size() * GATE_BYTES, () -> answersJson(answers)));
  }

  private static Json json(List<RunQueries.ListedGate> gates) {
    JsonWriter out = Json.object().name("gates").beginArray();
    for (RunQueries.ListedGate gate : gates) {
      beginWith(gate.run(), out)
          .put("openedAt", Instant.ofEpochMilli(gate.event().at()).toString());
      EventJson.suspension(gate.event(), Secrets.NONE, out).endObject();
    }
    return out.endArray().build();
  }

  private static Json answersJson(List<GateRow.Answered> answers) {
    JsonWriter out = Json.object().name("answers").beginArray();
    answers.forEach(answer -> beginWith(answer.run(), out).putAll(answer.content()).endObject());
    return out.endArray().build();
  }

  private static JsonWriter beginWith(RunRow run, JsonWriter out) {
    return out.beginObject()
        .put("runId", run.runId().toString())
        .put("rootRunId", run.rootRunId().toString())
        .put("flowName", run.flowName())
        .put("labels", run.details().labels().toJson());
  }
}
