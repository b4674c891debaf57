package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.Engine;
import dev.stepgate.engine.GateService;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.server.services.RunMessages;
import dev.stepgate.server.services.RunsService;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.UUID;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The routes that list, read, cancel, answer and delete runs. Events are in {@link EventRoute}. */
final class RunRoutes {
  private static final int DEFAULT_WAIT_SECONDS = 300;

  private final Engine engine;

  private final RunsService service;

  RunRoutes(Engine engine, RunsService service) {
    this.service = service;
    this.engine = engine;
  }

  Future<Void> list(RestExchange exchange) {
    FieldRoutes fields = FieldRoutes.of(exchange, runs(exchange), RunEntities.RUN);

    Integer maxDepth = exchange.count("maxDepth");
    RunQuery query =
        new RunQuery(
            RunFilters.status(exchange),
            exchange.text("flowName"),
            exchange.runId("rootRunId"),
            exchange.runId("parentRunId"),
            exchange.flag("rootsOnly", false) ? Integer.valueOf(0) : maxDepth,
            RunFilters.read(exchange),
            requireNonNullElse(exchange.count("offset"), 0),
            requireNonNullElse(exchange.count("limit"), RunsService.DEFAULT_LIMIT));
    return service
        .find(query, exchange.caller(), exchange.memory())
        .compose(
            found ->
                fields != null
                    ? fields.list(found)
                    : exchange.answer(
                        weight(found.size()),
                        () ->
                            exchange.api() == ApiVersion.V0_13
                                ? RunMessages.list(found)
                                : RunJson.list(found)));
  }

  static long weight(int rows) {
    return (long) rows * RunsService.SUMMARY_BYTES;
  }

  Future<Void> get(RestExchange exchange) {
    FieldRoutes fields = FieldRoutes.of(exchange, runs(exchange), RunEntities.RUN);
    Duration timeout = timeout(exchange.count("timeoutSecs"));
    return runs(exchange)
        .await(
            exchange.runId(),
            exchange.flag("wait", false) ? timeout : Duration.ZERO,
            exchange.departure())
        .compose(
            row ->
                fields != null ? fields.run(200, row) : outline(exchange, row, RunJson::details));
  }

  Future<Void> items(RestExchange exchange) {
    FieldRoutes fields = FieldRoutes.of(exchange, runs(exchange), RunEntities.ITEM);
    Future<RunRow> found = runs(exchange).summary(exchange.runId());
    return fields != null
        ? found.compose(fields::items)
        : found
            .compose(row -> engine.views().withResults(row, exchange.memory()))
            .compose(run -> exchange.answerInPieces(run.weight(), () -> RunJson.items(run)));
  }

  Future<Void> steps(RestExchange exchange) {
    FieldRoutes fields = FieldRoutes.of(exchange, runs(exchange), RunEntities.STEP);
    if (fields != null) {
      return runs(exchange).summary(exchange.runId()).compose(fields::steps);
    }
    Integer item = exchange.count("itemIndex");
    return outline(
        exchange,
        run -> {
          int total = run.summary().items().total();
          if (item != null && item >= total) {
            throw RestExchange.refusal(
                400, "`itemIndex` must be less than " + total + ", the number of items");
          }
          return item == null ? RunJson.steps(run, 0, total) : RunJson.steps(run, item, item + 1);
        });
  }

  Future<Void> flow(RestExchange exchange) {
    return outline(exchange, RunsService::flowOf);
  }

  Future<Void> cancel(RestExchange exchange) {
    FieldRoutes fields = FieldRoutes.of(exchange, runs(exchange), RunEntities.RUN);
    return engine
        .cancel(exchange.runId(), exchange.caller())
        .compose(
            run ->
                fields != null ? fields.run(200, run) : exchange.answer(200, RunJson.summary(run)));
  }

  Future<Void> answer(RestExchange exchange) {
    UUID runId = exchange.runId();
    String stepId = exchange.name();
    return exchange.withRequest(
        body ->
            new GateService.Answer(
                runId,
                stepId,
                body.optionalInt("itemIndex", 0),
                body.optionalInt("partIndex", 0),
                body.required("value")),
        answer ->
            engine
                .gates()
                .answer(answer, exchange.caller())
                .compose(
                    delivered ->
                        exchange.answer(
                            delivered ? 200 : 202,
                            Json.object().put("delivered", delivered).build())));
  }

  Future<Void> delete(RestExchange exchange) {
    return runs(exchange).delete(exchange.runId()).compose(deleted -> exchange.answerEmpty());
  }

  private Future<Void> outline(RestExchange exchange, Function<RunView, Json> body) {
    return runs(exchange)
        .summary(exchange.runId())
        .compose(row -> outline(exchange, row, body.andThen(Spliced::of)));
  }

  private Future<Void> outline(RestExchange exchange, RunRow row, Function<RunView, Spliced> body) {
    return engine
        .views()
        .outline(row, exchange.memory())
        .compose(run -> exchange.answerInPieces(run.weight(), () -> body.apply(run)));
  }

  private RunQueries runs(RestExchange exchange) {
    return engine.runs().seenBy(exchange.caller());
  }

  static Duration timeout(@Nullable Integer seconds) {
    return Duration.ofSeconds(requireNonNullElse(seconds, DEFAULT_WAIT_SECONDS));
  }
}
