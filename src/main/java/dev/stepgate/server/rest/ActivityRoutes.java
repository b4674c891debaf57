package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.Offload;
import dev.stepgate.engine.query.RunLog;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.process.WorkerLogs;
import dev.stepgate.quota.Team;
import io.vertx.core.Future;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.time.Instant;
import java.time.InstantSource;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** What only this replica knows: its last hour, and what its launched workers printed. */
public final class ActivityRoutes {
  /** The copies of all series, and the answer as parts and as text. */
  private static final long OVERVIEW_BYTES = 2 << 20;

  private final Activity activity;
  private final WorkerLogs printed;
  private final UnaryOperator<String> redact;
  private final Instant startedAt;
  private volatile @Nullable String host;

  /** {@code redact} takes the server's own secrets out of a text. */
  public ActivityRoutes(
      Activity activity, WorkerLogs printed, UnaryOperator<String> redact, InstantSource clock) {
    this.activity = activity;
    this.printed = printed;
    this.redact = redact;
    this.startedAt = Instant.ofEpochMilli(clock.millis());
  }

  Future<Void> overview(RestExchange exchange) {
    int minutes = requireNonNullElse(exchange.count("minutes"), Activity.Selection.MAX_MINUTES);
    if (minutes < 1 || minutes > Activity.Selection.MAX_MINUTES) {
      throw RestExchange.refusal(
          400, "`minutes` must be from 1 to " + Activity.Selection.MAX_MINUTES);
    }
    String own = exchange.caller().team();
    String asked = exchange.text("team");
    if (asked != null && !exchange.caller().maySee(asked)) {
      throw RestExchange.refusal(403, "this token sees only the team `" + own + "`");
    }
    Activity.Selection wanted =
        new Activity.Selection(asked, exchange.text("flow"), exchange.text("component"), minutes);
    return exchange
        .memory()
        .resize(OVERVIEW_BYTES)
        .compose(
            room ->
                Offload.always(
                    () ->
                        Json.object()
                            .put("replica", replica())
                            .put("ownTeam", own)
                            .putAll(activity.overview(exchange.caller(), wanted))
                            .build()))
        .compose(json -> answer(exchange, json));
  }

  private Json replica() {
    if (host == null) {
      host = hostName();
    }
    return Json.object()
        .put("host", host)
        .put("pid", ProcessHandle.current().pid())
        .put("startedAt", startedAt.toString())
        .build();
  }

  /** It may block on DNS. */
  private static String hostName() {
    try {
      return InetAddress.getLocalHost().getHostName();
    } catch (UnknownHostException unlisted) {
      // Java finds the name, fails to resolve it, and puts it before the reason.
      return String.valueOf(unlisted.getMessage()).replaceFirst(":.*", "");
    }
  }

  /**
   * The log is gathered in {@code replies}. The replay waits for room in {@code reads}, so logs
   * that were held there could fill it and wait for each other.
   */
  Future<Void> logs(RestExchange exchange, RunQueries all, MessagePool replies) {
    RunQueries runs = all.seenBy(exchange.caller());
    Team team = exchange.team();
    Reservation gathering = replies.newReservation(team == null ? null : team.memory());
    return runs.summary(exchange.runId())
        .compose(run -> gathering.resize(RunLog.MAX_BYTES).map(run))
        .compose(
            run ->
                Offload.always(() -> new RunLog(printed.lines(), redact))
                    .compose(
                        log -> runs.replay(run, log).compose(read -> Offload.always(log::toJson))))
        .compose(json -> answer(exchange, json))
        .andThen(done -> gathering.close());
  }

  private static Future<Void> answer(RestExchange exchange, Json json) {
    exchange.memory().set(json.size());
    return exchange.answer(200, json);
  }
}
