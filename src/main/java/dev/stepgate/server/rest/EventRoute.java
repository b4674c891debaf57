package dev.stepgate.server.rest;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.UnreadableJournal;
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
    boolean follows = exchange.flag("follow", true);
    boolean withSubflows = exchange.flag("includeSubRuns", false);
    EventJson format =
        new EventJson(
            wanted(exchange), exchange.flag("includeResults", false), exchange.count("itemIndex"));
    HttpServerResponse response = exchange.response();
    return runs.seenBy(exchange.caller())
        .summary(exchange.runId())
        .compose(
            run -> {
              Long last = run.finishedSequence();
              // The client has seen the last event. Only a 204 stops an EventSource from
              // reconnecting.
              if (lastSeen(exchange) != null && last != null && since > last) {
                return response.setStatusCode(204).end();
              }
              EventStream stream = new EventStream(response, timers);

              Cancellation enough = new Cancellation();
              exchange.departure().onCancel(enough::cancel);
              return runs.seenBy(exchange.caller())
                  .follow(
                      run, since, withSubflows, new Reader(format, stream, follows, enough), enough)
                  .andThen(either -> stream.stop())
                  .transform(
                      sent -> {
                        if (sent.cause() instanceof UnreadableJournal && stream.withdraw()) {
                          return Future.failedFuture(sent.cause());
                        }
                        stream.begin();
                        // A clean end would tell the client that it has seen everything.
                        return (sent.succeeded() ? response.end() : response.reset())
                            .otherwiseEmpty();
                      });
            });
  }

  /** Sends events to the client. Unless it follows the run, it stops after a page. */
  private static final class Reader implements Timeline {
    private static final int PAGE_BYTES = 1 << 20;

    private final EventJson format;
    private final EventStream stream;
    private final boolean follows;
    private final Cancellation enough;
    private long sentBytes;

    Reader(EventJson format, EventStream stream, boolean follows, Cancellation enough) {
      this.format = format;
      this.stream = stream;
      this.follows = follows;
      this.enough = enough;
    }

    @Override
    public Future<Void> accept(List<Entry> entries, long weight) {
      // Only now, so that a journal that cannot be read gets an error in place of a stream.
      stream.begin();
      return Offload.sized(weight, () -> Buffers.of(format.write(entries)))
          .compose(
              events -> {
                sentBytes += events.length();
                if (!follows && sentBytes >= PAGE_BYTES) {
                  enough.cancel();
                }
                return stream.send(events);
              });
    }

    @Override
    public boolean waitsForMore() {
      return follows;
    }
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
