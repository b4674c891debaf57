package dev.stepgate.server.rest;

import dev.stepgate.component.Cancellation;
import dev.stepgate.component.Timers;
import dev.stepgate.protocol.Sse;
import dev.stepgate.server.Answers;
import io.vertx.core.Future;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerResponse;
import java.time.Duration;

/** A response of server-sent events, with heartbeats between them. */
final class EventStream {
  static final Duration HEARTBEAT = Duration.ofSeconds(15);

  private final HttpServerResponse response;
  private final Timers timers;
  private Future<Void> sent = Future.succeededFuture();

  EventStream(HttpServerResponse response, Timers timers) {
    this.response = response;
    this.timers = timers;
  }

  void begin(Cancellation over) {
    response
        .setChunked(true)
        .putHeader(HttpHeaders.CONTENT_TYPE, Sse.CONTENT_TYPE)
        .putHeader(HttpHeaders.CACHE_CONTROL, "no-cache")
        .putHeader("x-accel-buffering", "no");
    beat(over);
  }

  Future<Void> send(Buffer events) {
    sent = events.length() == 0 ? Future.succeededFuture() : Answers.write(response, events);
    return sent;
  }

  private void beat(Cancellation over) {
    if (!over.isCancelled()) {
      // Large events go in slices, and a heartbeat must not land between two.
      if (sent.isComplete() && !response.writeQueueFull()) {
        response.write(Sse.HEARTBEAT);
      }
      timers.pause(HEARTBEAT, over).onSuccess(due -> beat(over));
    }
  }
}
