package dev.stepgate.server.rest;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.memory.Reservation;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Answers a run route whose request has {@code ?fields=}. {@link #of} refuses unknown fields. */
final class FieldRoutes {
  private final RestExchange exchange;
  private final SelectedRuns loader;
  private final Selection selection;

  private FieldRoutes(
      RestExchange exchange, RunQueries runs, Selection selection, RunEntities.Focus focus) {
    this.exchange = exchange;
    this.loader = new SelectedRuns(runs, focus, exchange.memory());
    this.selection = selection;
  }

  /** Null if the request selects nothing; its paths start at {@code root}. */
  static @Nullable FieldRoutes of(RestExchange exchange, RunQueries runs, Entity<?> root) {
    String fields = exchange.text("fields");
    return fields == null
        ? null
        : new FieldRoutes(
            exchange,
            runs,
            Selection.parse(fields, root),
            new RunEntities.Focus(
                exchange.count("itemIndex"), exchange.text("stepId"), new AtomicLong()));
  }

  Future<Void> run(int status, RunRow row) {
    return answer(
        status,
        List.of(row),
        selection,
        found ->
            RunEntities.RUN.write(found.get(0), selection, new JsonWriter(), maxBytes()).toJson());
  }

  Future<Void> list(List<RunRow> rows) {
    return answer(
        200,
        rows,
        selection,
        found ->
            RunEntities.RUN
                .writeAll(found, selection, Json.object().name("runs"), maxBytes())
                .build());
  }

  Future<Void> items(RunRow row) {
    return answer(
        200,
        List.of(row),
        Selection.of("items", selection),
        found ->
            RunEntities.ITEM
                .writeAll(
                    found.get(0).items(),
                    selection,
                    Json.object().put("itemCount", row.items().total()).name("items"),
                    maxBytes())
                .build());
  }

  /** The steps of one item, keyed by step id. */
  Future<Void> steps(RunRow row) {
    return answer(
        200,
        List.of(row),
        Selection.of("items", selection),
        found -> {
          JsonWriter out = Json.object().name("steps").beginObject();
          found.get(0).items().stream()
              .limit(1)
              .flatMap(item -> item.steps().stream())
              .forEach(
                  step ->
                      RunEntities.STEP.write(
                          step, selection, out.name(step.ref().id()), maxBytes()));
          return out.endObject().build();
        });
  }

  private Future<Void> answer(
      int status,
      List<RunRow> rows,
      Selection loaded,
      Function<List<RunEntities.Run>, Json> write) {
    Reservation memory = exchange.memory();
    // What a selection comes to is known only once it is written, so that is part of the read.
    return memory
        .reading(
            () -> {
              // A read that had to wait for room is made again, and its expressions are charged
              // once.
              loader.focus().cost().set(0);
              return loader
                  .load(rows, loaded)
                  .compose(found -> Offload.slow(memory.bytes(), () -> write.apply(found)))
                  .map(
                      body -> {
                        memory.require(body.size());
                        return body;
                      });
            })
        .compose(body -> exchange.answer(status, body));
  }

  private int maxBytes() {
    return exchange.limits().maxMessageBytes();
  }
}
