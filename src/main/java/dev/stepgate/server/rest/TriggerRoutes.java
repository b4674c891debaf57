package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.flow.Trigger;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.trigger.FolderFlow;
import dev.stepgate.trigger.TriggerStatus;
import dev.stepgate.trigger.Triggers;
import dev.stepgate.trigger.Webhook;
import dev.stepgate.trigger.WebhookResult;
import io.vertx.core.Future;
import java.net.URLEncoder;
import java.time.Instant;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** The flows of the folder, their triggers, and their webhooks. Without a folder there are none. */
record TriggerRoutes(@Nullable Triggers triggers, RunQueries runs, Tracing tracing, Timers timers) {
  /** Small, because a signed body must be read whole before its sender is authenticated. */
  private static final int MAX_WEBHOOK_BYTES = 1 << 20;

  static Refusal noFolder() {
    return RestExchange.refusal(404, "this server has no flows folder; start it with --flows DIR");
  }

  Future<Void> flows(RestExchange exchange) {
    JsonWriter out = Json.object().put("hasFolder", triggers != null).name("flows").beginArray();
    for (FolderFlow flow : triggers == null ? List.<FolderFlow>of() : triggers.folder().flows()) {
      FolderFlow.Valid good = flow.lastValid();
      out.beginObject().put("file", flow.file()).put("problem", flow.problem());
      if (good != null) {
        out.put("name", good.name())
            .put("flowId", good.flow().id())
            .put("description", good.flow().description());
      }
      out.endObject();
    }
    return exchange.answer(200, out.endArray().build());
  }

  Future<Void> list(RestExchange exchange) {
    // Triggers and their runs belong to no team.
    return triggers == null || exchange.caller().team() != null
        ? answer(exchange, List.of())
        : triggers.statuses().compose(all -> answer(exchange, all));
  }

  Future<Void> pause(RestExchange exchange, boolean wanted) {
    return inFolder()
        .pause(exchange.name(), exchange.count("index"), wanted)
        .compose(changed -> answer(exchange, changed));
  }

  Future<Void> fire(RestExchange exchange) {
    Triggers folder = inFolder();
    return exchange.withBytes(
        MAX_WEBHOOK_BYTES,
        body -> {
          Json event =
              body.length == 0
                  ? null
                  : Fields.of(exchange.parse(body), "the request").optionalObject("event");
          return folder
              .fire(
                  exchange.name(),
                  exchange.count("index"),
                  event == null ? Json.EMPTY_OBJECT : event,
                  tracing.fresh())
              .compose(fired -> exchange.answer(202, describe(fired)));
        });
  }

  private Triggers inFolder() {
    if (triggers == null) {
      throw noFolder();
    }
    return triggers;
  }

  private Future<Void> answer(RestExchange exchange, List<TriggerStatus> statuses) {
    return exchange.answer(
        Future.all(statuses.stream().map(this::withLastRun).toList())
            .map(all -> Json.object().put("triggers", Json.array(all.<Json>list())).build()));
  }

  private Future<Json> withLastRun(TriggerStatus status) {
    return status.lastRunId() == null
        ? Future.succeededFuture(describe(status, null))
        : runs.find(status.lastRunId()).map(run -> describe(status, run.orElse(null)));
  }

  /** Whether the flow's webhook checks a signature, and so needs no token. */
  boolean isSigned(String flowName) {
    Webhook webhook = triggers == null ? null : triggers.webhook(flowName);
    return webhook != null && webhook.isSigned();
  }

  /** {@code authenticated} tells whether the caller has passed the check for a token. */
  Future<Void> webhook(RestExchange exchange, boolean authenticated) {
    exchange.requireNoTeam();
    if (triggers == null) {
      throw noFolder();
    }
    Webhook webhook = triggers.webhook(exchange.name());
    if (webhook == null) {
      throw RestExchange.refusal(404, "no flow of that name has a webhook");
    }
    if (!webhook.isSigned() && !authenticated) {
      throw RestExchange.refusal(401, "this webhook needs a token");
    }
    return exchange.withBytes(
        MAX_WEBHOOK_BYTES,
        body ->
            Offload.sized(body.length, () -> signedEvent(exchange, webhook, body))
                .compose(event -> fire(exchange, webhook, event)));
  }

  private Json signedEvent(RestExchange exchange, Webhook webhook, byte[] body) {
    String refusal = webhook.refusal(body, exchange::header);
    if (refusal != null) {
      throw RestExchange.refusal(401, refusal);
    }
    return WebhookEvent.of(exchange, body, Instant.ofEpochMilli(timers.millis()));
  }

  private Future<Void> fire(RestExchange exchange, Webhook webhook, Json event) {
    Json challenge = webhook.challengeIn(requireNonNull(event.get("body")));
    if (challenge != null) {
      return exchange.answer(200, Json.object().put("challenge", challenge).build());
    }
    Trace span =
        tracing.extract(Tracing.reading(exchange.headers())).serving("POST /api/v1/webhooks");
    return webhook
        .fire(exchange::header, event, span)
        .onComplete(fired -> span.end(), failure -> span.fail(RpcError.from(failure).code()))
        .compose(fired -> exchange.answer(202, describe(fired)));
  }

  private static Json describe(WebhookResult fired) {
    return fired instanceof WebhookResult.Started started
        ? Json.object()
            .put("outcome", "started")
            .put("runId", started.run().runId().toString())
            .build()
        : Json.object()
            .put("outcome", fired instanceof WebhookResult.Queued ? "queued" : "skipped")
            .build();
  }

  private static Json describe(TriggerStatus status, @Nullable RunRow lastRun) {
    Trigger trigger = status.trigger();
    JsonWriter out = Json.object().put("flowName", status.flowName()).put("type", trigger.type());
    if (trigger.cause() instanceof Trigger.Cron cron) {
      out.put("pattern", cron.schedule().text()).put("timezone", cron.schedule().zone().getId());
    } else if (trigger.cause() instanceof Trigger.File file) {
      out.put("pattern", file.glob().text());
    } else {
      out.put(
          "pattern",
          "/api/v1/webhooks/" + URLEncoder.encode(status.flowName(), UTF_8).replace("+", "%20"));
    }
    if (lastRun != null) {
      RunFailure error = lastRun.details().error();
      out.put("lastRunStatus", lastRun.status().wireName())
          .put("lastRunError", error == null ? lastRun.reason() : error.message());
    }
    status.skipped().write(out);
    return out.put("concurrency", trigger.concurrency().name().toLowerCase(Locale.ROOT))
        .put("index", status.index())
        .put("paused", status.isPaused())
        .put("queued", status.queued())
        .put("lastFiredAt", Objects.toString(status.lastFiredAt(), null))
        .put("lastRunId", Objects.toString(status.lastRunId(), null))
        .put("nextFiringAt", Objects.toString(status.nextFiringAt(), null))
        .put("problem", status.problem())
        .build();
  }
}
