package dev.stepgate.server.services;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.engine.query.RunHistory;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.StepHistory;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.store.RunFilter;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The service of that name. Each method returns its answer's message. */
public final class RunsService {
  public static final int DEFAULT_LIMIT = 1000;

  /** A summary as a row and as text. */
  public static final int SUMMARY_BYTES = 800;

  private final Engine engine;
  private final RunQueries runs;
  private final Tracing tracing;
  private final int maxListed;

  public RunsService(Engine engine, Tracing tracing, long maxAnswerBytes) {
    this.engine = engine;
    this.runs = engine.runs();
    this.tracing = tracing;
    this.maxListed = (int) (maxAnswerBytes / SUMMARY_BYTES);
  }

  public Future<Json> create(ServiceCall call) {
    Integer maxConcurrency = call.count("maxConcurrency");
    if (Objects.equals(maxConcurrency, 0)) {
      throw new JsonException("`max_concurrency` must be at least 1");
    }
    String key = call.headers().get("idempotency-key");
    RunRequest request =
        new RunRequest(
            call.contentId("flowId"),
            call.list("input"),
            call.request().optionalObject("variables"),
            call.request().optionalObject("overrides"),
            maxConcurrency,
            key == null || key.isBlank() ? null : key,
            call.caller());
    Duration timeout = call.timeout();
    Trace span =
        tracing
            .extract(Tracing.reading(call.headers()))
            .serving("stepflow.v1.RunsService/CreateRun");
    Future<Json> answer =
        call.request().flag("wait")
            ? engine
                .run(request, span, timeout, call.departure(), call.memory())
                .compose(run -> Offload.sized(run.weight(), () -> RunMessages.withResults(run)))
            : engine.start(request, span).map(RunMessages::started);
    return answer.onComplete(
        answered -> span.end(), failure -> span.fail(RpcError.from(failure).code()));
  }

  public Future<Json> list(ServiceCall call) {
    RunQuery query =
        new RunQuery(
            RunMessages.status(requireNonNullElse(call.count("status"), 0)),
            call.request().optionalString("flowName"),
            optionalRunId(call, "rootRunId"),
            optionalRunId(call, "parentRunId"),
            call.request().flag("rootsOnly") ? Integer.valueOf(0) : call.count("maxDepth"),
            RunFilter.NONE,
            requireNonNullElse(call.count("offset"), 0),
            requireNonNullElse(call.count("limit"), DEFAULT_LIMIT));
    return find(query, call.caller(), call.memory())
        .compose(
            found ->
                Offload.sized((long) found.size() * SUMMARY_BYTES, () -> RunMessages.list(found)));
  }

  private static @Nullable UUID optionalRunId(ServiceCall call, String name) {
    return call.request().optional(name) == null ? null : RunIds.parse(call.text(name));
  }

  /**
   * Reserves memory for the rows and their text, and refuses a list that one answer cannot hold.
   */
  public Future<List<RunRow>> find(RunQuery asked, Caller caller, Reservation memory) {
    RunQuery query =
        new RunQuery(
            asked.status(),
            asked.flowName(),
            asked.rootRunId(),
            asked.parentRunId(),
            asked.maxDepth(),
            asked.filter(),
            asked.offset(),
            Math.min(asked.limit(), maxListed + 1));
    return memory
        .resize((long) query.limit() * SUMMARY_BYTES)
        .compose(room -> runs.seenBy(caller).list(query))
        .map(
            found -> {
              if (found.size() > maxListed) {
                throw ServiceErrors.refusal(
                    413,
                    "with this heap one answer lists at most "
                        + maxListed
                        + " runs; page through them with `limit` and `offset`");
              }
              memory.tryResize(
                  found.stream().mapToLong(run -> SUMMARY_BYTES + run.details().weight()).sum());
              return found;
            });
  }

  public Future<Json> get(ServiceCall call) {
    return runs.seenBy(call.caller())
        .await(call.runId(), call.timeout(), call.departure())
        .compose(
            row ->
                fromHistory(
                    row,
                    call,
                    run -> steps(run, null, RunMessages.withSummary(run.view().summary()))));
  }

  public Future<Json> steps(ServiceCall call) {
    Integer item = call.count("itemIndex");
    return runs.seenBy(call.caller())
        .summary(call.runId())
        .compose(row -> fromHistory(row, call, run -> steps(run, item, Json.object())));
  }

  /** The steps of one item, or of all. It closes the message. */
  private static Json steps(RunHistory run, @Nullable Integer item, JsonWriter out) {
    out.name("steps").beginArray();
    (item == null
            ? IntStream.range(0, run.view().summary().items().total())
            : IntStream.of(existing(run, item)))
        .forEach(
            index ->
                RunMessages.started(run, index).forEach(step -> RunMessages.step(run, step, out)));
    return out.endArray().build();
  }

  public Future<Json> step(ServiceCall call) {
    String id = call.text("stepId");
    int item = requireNonNullElse(call.count("itemIndex"), 0);
    return runs.seenBy(call.caller())
        .summary(call.runId())
        .compose(
            row ->
                fromHistory(
                    row,
                    call,
                    run -> {
                      StepHistory step =
                          RunMessages.started(run, existing(run, item))
                              .filter(each -> each.ref().id().equals(id))
                              .findAny()
                              .orElseThrow(
                                  () ->
                                      ServiceErrors.refusal(
                                          404,
                                          "item " + item + " has started no step `" + id + "`"));
                      return RunMessages.step(run, step, Json.object().name("step")).build();
                    }));
  }

  private static int existing(RunHistory run, int item) {
    int total = run.view().summary().items().total();
    if (item >= total) {
      throw ServiceErrors.refusal(
          400, "`itemIndex` must be less than " + total + ", the number of items");
    }
    return item;
  }

  private Future<Json> fromHistory(RunRow row, ServiceCall call, Function<RunHistory, Json> write) {
    Reservation memory = call.memory();
    return memory.reading(
        () ->
            runs.histories(List.of(row), memory)
                .compose(
                    found ->
                        Offload.sized(
                            memory.bytes(),
                            () -> write.apply(requireNonNull(found.get(row.runId())))))
                .map(
                    answer -> {
                      memory.require(answer.size());
                      return answer;
                    }));
  }

  public Future<Json> items(ServiceCall call) {
    boolean byCompletion = call.isByCompletion();
    return runs.seenBy(call.caller())
        .summary(call.runId())
        .compose(row -> engine.views().withResults(row, call.memory()))
        .compose(
            run ->
                Offload.sized(
                    run.weight(),
                    () ->
                        RunMessages.results(RunMessages.items(run), byCompletion, Json.object())
                            .build()));
  }

  public Future<Json> flow(ServiceCall call) {
    return runs.seenBy(call.caller())
        .summary(call.runId())
        .compose(row -> engine.views().outline(row, call.memory()))
        .compose(run -> Offload.sized(run.weight(), () -> flowOf(run)));
  }

  public static Json flowOf(RunView run) {
    Json flow = run.flow();
    if (flow == null) {
      throw ServiceErrors.refusal(404, "the run's flow cannot be read from its journal");
    }
    return Json.object().put("flow", flow).put("flowId", run.summary().flowId()).build();
  }

  public Future<Json> cancel(ServiceCall call) {
    return engine
        .cancel(call.runId(), call.caller())
        .map(run -> RunMessages.withSummary(run).build());
  }

  public Future<Json> delete(ServiceCall call) {
    return runs.seenBy(call.caller()).delete(call.runId()).map(Json.EMPTY_OBJECT);
  }

  /**
   * Gives the run's events to {@code send} until it ends. No more are read until that has
   * completed.
   */
  public Future<Void> events(ServiceCall call, Function<List<Json>, Future<Void>> send) {
    EventMessages format = new EventMessages(call);
    long since =
        call.request().optional("since") == null
            ? 0
            : call.request().integer("since", 0, Long.MAX_VALUE);
    Timeline client =
        (entries, weight) -> Offload.sized(weight, () -> format.write(entries)).compose(send);
    return runs.seenBy(call.caller())
        .summary(call.runId())
        .compose(
            run ->
                runs.seenBy(call.caller())
                    .follow(
                        run,
                        since,
                        call.request().flag("includeSubRuns"),
                        client,
                        call.departure()));
  }
}
