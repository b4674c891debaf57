package dev.stepgate.server.rpc;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Requester;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.Sse;
import dev.stepgate.server.http.EventStream;
import dev.stepgate.server.http.Responses;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerResponse;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Sends one call's callbacks to its caller as server-sent events. The response turns into a stream
 * only with the first of them. A callback's id starts with the stream's, so an answer finds its
 * exchange even where a proxy drops the header.
 */
final class RelayStream implements Callbacks {
  static final CharSequence INSTANCE_ID = HttpHeaders.createOptimized("stepflow-instance-id");

  private final HttpServerResponse response;
  private final Supplier<String> newId;
  private final Map<String, Consumer<RpcMessage.Response>> waiting;
  private final Timers timers;
  private @Nullable EventStream stream;
  private String id = "";
  private int sent;

  RelayStream(
      HttpServerResponse response,
      Supplier<String> newId,
      Map<String, Consumer<RpcMessage.Response>> waiting,
      Timers timers) {
    this.response = response;
    this.newId = newId;
    this.waiting = waiting;
    this.timers = timers;
  }

  // A caller that does not read does not answer either, and the worker's stream is held back once
  // too many callbacks are open: that is what bounds the write queue.
  @Override
  public Future<Json> answer(Requester requester, String method, Json params) {
    if (Responses.isOver(response)) {
      return Future.failedFuture(new RpcException(Outcome.cancelled().error()));
    }
    EventStream events = open();
    String callbackId = id + "-" + ++sent;
    Context loop = requireNonNull(Vertx.currentContext());
    Promise<RpcMessage.Response> answered = Promise.promise();
    waiting.put(callbackId, answer -> loop.runOnContext(back -> answered.tryComplete(answer)));
    Cancellation.Registration ending =
        requester
            .cancellation()
            .onCancel(() -> answered.tryFail(new RpcException(Outcome.cancelled().error())));
    events
        .send(event(new RpcMessage.Request(Json.of(callbackId), method, params).toJson()))
        .onComplete(either -> requester.passedOn().run());
    return answered
        .future()
        .andThen(
            done -> {
              waiting.remove(callbackId);
              ending.remove();
            })
        .map(RpcMessage.Response::resultOrThrow);
  }

  @Override
  public void notice(String method, Json params) {
    if (!Responses.isOver(response) && open().hasRoom()) {
      open().send(event(new RpcMessage.Notification(method, params).toJson()));
    }
  }

  /** Whether the response has become a stream. */
  boolean isOpen() {
    return stream != null;
  }

  /** Ends the stream with the call's response, and completes once that is out. */
  Future<Void> finish(Spliced last) {
    return open().finish(event(last.joined()));
  }

  private static Buffer event(Json message) {
    return Buffers.of(Sse.event(message));
  }

  private EventStream open() {
    if (stream == null) {
      id = newId.get();
      response.putHeader(INSTANCE_ID, id);
      stream = new EventStream(response, timers);
    }
    return stream;
  }
}
