package dev.stepgate.server.rest;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.server.http.EventStream;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Future;
import io.vertx.core.http.HttpServerResponse;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** {@code /runs/{id}/events}. A slow client slows only its own reading of the journal. */
final class EventRoute {

  private final RunQueries runs;
  private final Timers timers;

  EventRoute(RunQueries runs, Timers timers) {
    this.runs = runs;
    this.timers = timers;
  }

  Future<Void> stream(RestExchange exchange) {
    long since = since(exchange);
    boolean withSubflows = exchange.flag("includeSubRuns", false);
    EventJson format =
        new EventJson(
            wanted(exchange), exchange.flag("includeResults", false), exchange.count("itemIndex"));
    HttpServerResponse response = exchange.response();
    return runs.summary(exchange.runId())
        .compose(
            run -> {
              Long last = run.finishedSequence();
              // The client has seen the last event. Only a 204 stops an EventSource from
              // reconnecting.
              if (lastSeen(exchange) != null && last != null && since > last) {
                return response.setStatusCode(204).end();
              }
              EventStream stream = new EventStream(response, timers);
              // The client learns that it is connected, even if no event is due.
              stream.beat();
              Timeline client =
                  (entries, weight) ->
                      Offload.sized(weight, () -> Buffers.of(format.write(entries)))
                          .compose(stream::send);
              return runs.follow(run, since, withSubflows, client, exchange.departure())
                  .andThen(either -> stream.stop())
                  // A clean end would tell the client that it has seen everything.
                  .transform(sent -> sent.succeeded() ? response.end() : response.reset())
                  .otherwiseEmpty();
            });
  }

  private static @Nullable String lastSeen(RestExchange exchange) {
    String seen = exchange.header("last-event-id");
    return seen == null || seen.isEmpty() ? null : seen;
  }

  private static long since(RestExchange exchange) {
    String seen = lastSeen(exchange);
    String asked = exchange.text("since");
    if (seen != null) {
      return RestExchange.natural("Last-Event-ID", seen) + 1;
    }
    return asked == null ? 0 : RestExchange.natural("since", asked);
  }

  private static Set<String> wanted(RestExchange exchange) {
    String asked = exchange.text("eventTypes");
    List<String> names =
        asked == null || asked.isBlank()
            ? EventJson.NAMES
            : Arrays.stream(asked.split(",")).map(String::strip).toList();
    if (!EventJson.NAMES.containsAll(names)) {
      throw RestExchange.refusal(
          400, "`eventTypes` takes these names: " + String.join(", ", EventJson.NAMES));
    }
    return Set.copyOf(names);
  }
}
