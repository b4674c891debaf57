package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.Engine;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunFilter;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * {@code POST /runs/cancel} and {@code POST /runs/resume}, which act on the root runs that a filter
 * chooses.
 */
record BulkRunRoutes(Engine engine, StartRunRoutes starts) {
  private static final int DEFAULT_LIMIT = 100;
  private static final int MAX_LIMIT = 1000;
  private static final int AT_ONCE = 16;

  Future<Void> cancel(RestExchange exchange) {
    RunQuery query = query(exchange, RunFilters.read(exchange), List.of(RunStatus.RUNNING));
    return actOn(exchange, query, run -> engine.cancel(run.runId(), exchange.caller()));
  }

  Future<Void> resume(RestExchange exchange) {
    RunFilter filter = RunFilters.read(exchange);
    if (Boolean.TRUE.equals(filter.resumed())) {
      throw RestExchange.refusal(
          400, "a run that has been resumed can be resumed again only by its id");
    }
    RunQuery query =
        query(
            exchange,
            filter.notResumed(),
            List.of(RunStatus.FAILED, RunStatus.CANCELLED, RunStatus.RECOVERY_FAILED));
    // The key keeps two such requests at once from resuming a run twice.
    return exchange.withOptionalRequest(
        StartRunRoutes.Resumption::read,
        asked ->
            actOn(
                exchange,
                query,
                run ->
                    starts.resume(
                        run, asked, "resume-by-filter/" + run.runId(), exchange.caller())));
  }

  /**
   * A misspelt or empty filter would choose every run, so both are refused. The first of {@code
   * statuses} is the default.
   */
  private static RunQuery query(RestExchange exchange, RunFilter filter, List<RunStatus> statuses) {
    Set<String> given = exchange.query().names();
    for (String name : given) {
      if (!name.equals("limit") && !RunFilters.NAMES.contains(name)) {
        throw RestExchange.refusal(
            400, "`" + name + "` is not a filter" + Spelling.hint(name, RunFilters.NAMES));
      } else if ("".equals(exchange.text(name))) {
        throw RestExchange.refusal(400, "`" + name + "` is empty");
      }
    }
    RunStatus status = requireNonNullElse(RunFilters.status(exchange), statuses.get(0));
    int limit = requireNonNullElse(exchange.count("limit"), DEFAULT_LIMIT);
    if (Collections.disjoint(given, RunFilters.NAMES)) {
      throw RestExchange.refusal(
          400, "give at least one filter: " + String.join(", ", RunFilters.NAMES));
    } else if (!statuses.contains(status)) {
      throw RestExchange.refusal(
          400,
          "here `status` must be "
              + statuses.stream().map(RunStatus::wireName).collect(Collectors.joining(" or ")));
    } else if (limit > MAX_LIMIT) {
      throw RestExchange.refusal(400, "`limit` can be at most " + MAX_LIMIT);
    }
    // One more than is wanted tells whether there are more.
    return new RunQuery(
        status,
        exchange.text("flowName"),
        exchange.runId("rootRunId"),
        null,
        0,
        filter,
        0,
        limit + 1);
  }

  /**
   * It holds no reservation while it acts, because a resume waits for the same pool. The rows are
   * at most a few MB.
   */
  private Future<Void> actOn(
      RestExchange exchange, RunQuery query, Function<RunRow, Future<RunRow>> action) {
    return engine
        .runs()
        .seenBy(exchange.caller())
        .list(query)
        .compose(
            found -> {
              List<RunRow> chosen = found.subList(0, Math.min(found.size(), query.limit() - 1));
              List<Future<RunRow>> outcomes = new ArrayList<>();
              return AsyncLoops.repeat(() -> actOnSome(chosen, outcomes, action))
                  .compose(
                      done ->
                          exchange.answer(
                              RunRoutes.weight(chosen.size()),
                              () -> report(chosen, outcomes, found.size() > chosen.size())));
            });
  }

  private static Future<Optional<Boolean>> actOnSome(
      List<RunRow> chosen, List<Future<RunRow>> outcomes, Function<RunRow, Future<RunRow>> action) {
    List<Future<RunRow>> group =
        chosen.stream()
            .skip(outcomes.size())
            .limit(AT_ONCE)
            .map(run -> Future.succeededFuture(run).compose(action))
            .toList();
    outcomes.addAll(group);
    return Future.join(group)
        .transform(
            either ->
                Future.succeededFuture(
                    outcomes.size() == chosen.size() ? Optional.of(true) : Optional.empty()));
  }

  private static Json report(List<RunRow> chosen, List<Future<RunRow>> outcomes, boolean hasMore) {
    List<Json> runs = new ArrayList<>();
    List<Json> failures = new ArrayList<>();
    for (int i = 0; i < chosen.size(); i++) {
      Future<RunRow> outcome = outcomes.get(i);
      if (outcome.succeeded()) {
        runs.add(RunJson.summary(outcome.result()));
      } else {
        failures.add(
            Json.object()
                .put("runId", chosen.get(i).runId().toString())
                .put("message", RpcError.describe(outcome.cause()))
                .build());
      }
    }
    return Json.object()
        .put("runs", Json.array(runs))
        .put("failures", Json.array(failures))
        .put("more", hasMore)
        .build();
  }
}
