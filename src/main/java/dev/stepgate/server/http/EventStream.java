package dev.stepgate.server.http;

import dev.stepgate.async.Timers;
import dev.stepgate.protocol.Sse;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerResponse;
import java.time.Duration;

/** A response of server-sent events, with heartbeats between them until it is stopped. */
public final class EventStream {
  public static final Duration HEARTBEAT = Duration.ofSeconds(15);

  private final HttpServerResponse response;
  private final Timers timers;
  private Timers.Alarm heartbeat;

  /** A large event may go in slices, and nothing must land between two. */
  private Future<Void> largeEvent = Future.succeededFuture();

  /** Sets the headers, which go out with the first write. */
  public EventStream(HttpServerResponse response, Timers timers) {
    this.response = response;
    this.timers = timers;
    response
        .setChunked(true)
        .putHeader(HttpHeaders.CONTENT_TYPE, Sse.CONTENT_TYPE)
        .putHeader(HttpHeaders.CACHE_CONTROL, "no-cache")
        .putHeader("x-accel-buffering", "no");
    heartbeat = timers.after(HEARTBEAT, this::beatOn);
  }

  /** Sends the headers, once. The client learns that it is connected, even if no event is due. */
  public void begin() {
    if (!response.headWritten()) {
      beat();
    }
  }

  /** Frees the response for another kind of answer. Returns false if it is too late for that. */
  public boolean withdraw() {
    if (response.headWritten()) {
      return false;
    }
    stop();
    response.setChunked(false).headers().remove(HttpHeaders.CONTENT_TYPE);
    return true;
  }

  public void beat() {
    if (hasRoom()) {
      response.write(Sse.HEARTBEAT);
    }
  }

  /** Whether an event would go out without waiting for the reader. */
  public boolean hasRoom() {
    return !Responses.isOver(response) && largeEvent.isComplete() && !response.writeQueueFull();
  }

  /** Completes once the events are out. */
  public Future<Void> send(Buffer events) {
    if (events.length() == 0) {
      return Future.succeededFuture();
    }
    Future<Void> written = largeEvent.transform(before -> Responses.write(response, events));
    if (Responses.isLarge(events)) {
      // That future would hold the events for as long as the stream is open.
      Promise<Void> out = Promise.promise();
      written.onComplete(out);
      largeEvent = out.future();
    }
    return written;
  }

  /** Ends the response with that event, and completes once it is out. */
  public Future<Void> finish(Buffer last) {
    stop();
    if (Responses.isOver(response)) {
      return Future.succeededFuture();
    }
    return Responses.isLarge(last)
        ? send(last).onSuccess(written -> response.end())
        : largeEvent.transform(written -> response.end(last));
  }

  /** Stops the heartbeats. */
  public void stop() {
    heartbeat.cancel();
  }

  private void beatOn() {
    beat();
    heartbeat = timers.after(HEARTBEAT, this::beatOn);
  }
}
