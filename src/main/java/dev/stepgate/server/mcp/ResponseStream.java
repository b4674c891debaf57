package dev.stepgate.server.mcp;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.Sse;
import dev.stepgate.server.http.EventStream;
import dev.stepgate.server.http.Responses;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Future;
import io.vertx.core.http.HttpServerRequest;
import org.jspecify.annotations.Nullable;

/**
 * The answer to one POST. It is plain JSON until there is something to stream or the client has
 * been kept waiting for 15 seconds, and from then on a stream of events.
 */
final class ResponseStream {
  private final HttpServerRequest http;
  private final Timers timers;
  private final Timers.Alarm quiet;
  private @Nullable EventStream stream;

  ResponseStream(HttpServerRequest http, Timers timers) {
    this.http = http;
    this.timers = timers;
    this.quiet = timers.after(EventStream.HEARTBEAT, this::open);
  }

  /** Sends the headers of a stream, unless they are out. */
  void open() {
    if (stream == null && !Responses.isOver(http.response())) {
      events().beat();
    }
  }

  private EventStream events() {
    if (stream == null) {
      quiet.cancel();
      stream = new EventStream(http.response(), timers);
    }
    return stream;
  }

  /** Sends a notification, or drops it if the client is behind with its reading. */
  void offer(String method, Json params) {
    if (!Responses.isOver(http.response()) && events().hasRoom()) {
      send(new RpcMessage.Notification(method, params));
    }
  }

  void send(RpcMessage message) {
    if (!Responses.isOver(http.response())) {
      events().send(Buffers.of(Sse.event(message.toJson())));
    }
  }

  /** Completes once the response is out. On a stream it is too late for the status. */
  Future<Void> finish(int status, Spliced response) {
    quiet.cancel();
    EventStream open = stream;
    if (open == null) {
      return Responses.json(http, status, response);
    }
    open.stop();
    return Offload.scanning(response.size(), () -> Buffers.of(Sse.event(response.joined())))
        .compose(open::finish);
  }

  /** Ends the answer without a response. */
  Future<Void> end() {
    quiet.cancel();
    return stream == null && Responses.isOver(http.response())
        ? Future.succeededFuture()
        : events().finish(Buffers.of(Sse.HEARTBEAT.getBytes(UTF_8)));
  }
}
