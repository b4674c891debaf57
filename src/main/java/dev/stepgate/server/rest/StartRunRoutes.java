package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.Caller;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.resume.ResumeRequest;
import dev.stepgate.flow.Labels;
import dev.stepgate.json.Fields;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.services.RunMessages;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.trigger.FolderFlow;
import dev.stepgate.trigger.Triggers;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The routes that start a run: {@code POST /runs}, and those that resume a run or run it again. */
record StartRunRoutes(Engine engine, Tracing tracing, @Nullable Triggers triggers) {
  /** {@code timeout} is null if the client does not wait. */
  private record Creation(
      RunRequest run, FolderFlow.@Nullable Valid named, @Nullable Duration timeout) {}

  /**
   * The body of a request to resume. {@code currentFlow} asks for the flow of that name in the
   * flows folder.
   */
  record Resumption(ResumeRequest request, boolean currentFlow, @Nullable Duration timeout) {
    static Resumption read(Fields body) {
      String flowId = body.optionalString("flowId");
      if (flowId != null && body.flag("currentFlow")) {
        throw new JsonException("give either `flowId` or `currentFlow`, not both");
      }
      return new Resumption(
          new ResumeRequest(
              body.optionalObject("overrides"),
              flowId == null ? null : RestExchange.contentId(flowId),
              body.optional("keepSubflowSteps") == null
                  ? null
                  : (Boolean) body.flag("keepSubflowSteps")),
          body.flag("currentFlow"),
          StartRunRoutes.timeout(body));
    }
  }

  Future<Void> create(RestExchange exchange) {
    String key = key(exchange);
    FieldRoutes fields = FieldRoutes.of(exchange, engine.runs(), RunEntities.RUN);
    return exchange.withRequest(
        body -> read(body, key, exchange.caller()),
        creation ->
            traced(
                exchange,
                "POST /api/v1/runs",
                span ->
                    creation.named() == null || triggers == null
                        ? create(exchange, creation, fields, span)
                        : triggers
                            .folder()
                            .withStored(
                                creation.named(), () -> create(exchange, creation, fields, span))));
  }

  Future<Void> resume(RestExchange exchange) {
    UUID failed = exchange.runId();
    String key = key(exchange);
    FieldRoutes fields = FieldRoutes.of(exchange, engine.runs(), RunEntities.RUN);
    return exchange.withOptionalRequest(
        Resumption::read,
        asked ->
            traced(
                exchange,
                "POST /api/v1/runs/{id}/resume",
                span ->
                    resume(failed, asked, key, exchange.caller(), span)
                        .compose(run -> started(exchange, run, asked.timeout(), fields))));
  }

  Future<Void> rerun(RestExchange exchange) {
    UUID earlier = exchange.runId();
    String key = key(exchange);
    FieldRoutes fields = FieldRoutes.of(exchange, engine.runs(), RunEntities.RUN);
    return exchange.withOptionalRequest(
        body -> Optional.ofNullable(timeout(body)),
        timeout ->
            traced(
                exchange,
                "POST /api/v1/runs/{id}/rerun",
                span ->
                    engine
                        .rerun(earlier, key, exchange.caller(), span)
                        .compose(run -> started(exchange, run, timeout.orElse(null), fields))));
  }

  /** Resumes one of several runs, under a trace of its own. */
  Future<RunRow> resume(RunRow failed, Resumption asked, String key, Caller caller) {
    return resume(failed.runId(), asked, key, caller, tracing.fresh());
  }

  private Future<RunRow> resume(
      UUID failed, Resumption asked, @Nullable String key, Caller caller, Trace span) {
    if (!asked.currentFlow()) {
      return engine.resume(failed, asked.request(), key, caller, span);
    }
    return engine
        .runs()
        .seenBy(caller)
        .summary(failed)
        .compose(
            run -> {
              if (run.flowName() == null) {
                throw RestExchange.refusal(
                    400,
                    "`currentFlow` finds the flow by its name, and the run's flow has none; give `flowId`");
              }
              FolderFlow.Valid current = named(run.flowName());
              ResumeRequest request =
                  new ResumeRequest(
                      asked.request().overrides(),
                      current.flow().id(),
                      asked.request().keepSubflowSteps());
              return requireNonNull(triggers)
                  .folder()
                  .withStored(current, () -> engine.resume(failed, request, key, caller, span));
            });
  }

  private Future<Void> create(
      RestExchange exchange, Creation creation, @Nullable FieldRoutes fields, Trace span) {
    if (creation.timeout() == null) {
      return engine.start(creation.run(), span).compose(run -> accepted(exchange, run, fields));
    }
    if (fields != null) {
      return engine
          .start(creation.run(), span)
          .compose(run -> started(exchange, run, creation.timeout(), fields));
    }
    return engine
        .run(creation.run(), span, creation.timeout(), exchange.departure(), exchange.memory())
        .compose(view -> withResults(exchange, view));
  }

  private Future<Void> started(
      RestExchange exchange,
      RunRow started,
      @Nullable Duration timeout,
      @Nullable FieldRoutes fields) {
    if (timeout == null) {
      return accepted(exchange, started, fields);
    }
    return engine
        .runs()
        .await(started.runId(), timeout, exchange.departure())
        .compose(
            run ->
                fields != null
                    ? fields.run(200, run)
                    : engine
                        .views()
                        .withResults(run, exchange.memory())
                        .compose(view -> withResults(exchange, view)));
  }

  private static Future<Void> accepted(
      RestExchange exchange, RunRow run, @Nullable FieldRoutes fields) {
    if (fields != null) {
      return fields.run(202, run);
    }
    return exchange.api() == ApiVersion.V0_13
        ? exchange.answer(200, RunMessages.started(run))
        : exchange.answer(202, RunJson.summary(run));
  }

  private static Future<Void> withResults(RestExchange exchange, RunView run) {
    return exchange.api() == ApiVersion.V0_13
        ? exchange.answer(run.weight(), () -> RunMessages.withResults(run))
        : exchange.answerInPieces(run.weight(), () -> RunJson.withResults(run));
  }

  private Future<Void> traced(
      RestExchange exchange, String name, Function<Trace, Future<Void>> work) {
    Trace span = tracing.extract(Tracing.reading(exchange.headers())).serving(name);
    return work.apply(span)
        .onComplete(answered -> span.end(), failure -> span.fail(RpcError.from(failure).code()));
  }

  private static @Nullable String key(RestExchange exchange) {
    String key = exchange.header("idempotency-key");
    if (key != null && key.isBlank()) {
      throw RestExchange.refusal(400, "`Idempotency-Key` must not be empty");
    }
    return key;
  }

  private Creation read(Fields body, @Nullable String key, Caller caller) {
    Integer maxConcurrency = body.optionalInt("maxConcurrency", 0);
    if (maxConcurrency != null && maxConcurrency == 0) {
      throw RestExchange.refusal(400, "`maxConcurrency` must be at least 1");
    }
    FolderFlow.Valid named =
        body.optional("flowId") == null && body.optional("flowName") != null
            ? named(body.string("flowName"))
            : null;
    return new Creation(
        new RunRequest(
            named != null ? named.flow().id() : RestExchange.contentId(body.string("flowId")),
            body.list("input"),
            body.optionalObject("variables"),
            body.optionalObject("overrides"),
            maxConcurrency,
            key,
            caller,
            Labels.read(body.optionalObject("labels"))),
        named,
        timeout(body));
  }

  private FolderFlow.Valid named(String name) {
    if (triggers == null) {
      throw TriggerRoutes.noFolder();
    }
    return triggers.folder().named(name);
  }

  private static @Nullable Duration timeout(Fields body) {
    Duration timeout = RunRoutes.timeout(body.optionalInt("timeoutSecs", 0));
    return body.flag("wait") ? timeout : null;
  }
}
