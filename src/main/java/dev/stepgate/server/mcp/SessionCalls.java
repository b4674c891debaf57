package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * The only state that sessions have on a replica: the calls that their clients may cancel, and the
 * questions that they owe an answer to. Both come in a POST of their own, on any event loop.
 */
final class SessionCalls {
  private record Key(String session, Json id) {}

  private record Running(Context loop, Cancellation cancellation) {}

  private final Map<Key, Running> calls = new ConcurrentHashMap<>();
  private final Map<Key, Promise<RpcMessage.Response>> questions = new ConcurrentHashMap<>();

  Future<Json> cancellable(McpRequest request, Supplier<Future<Json>> work) {
    String session = request.client.session();
    if (session == null) {
      return work.get();
    }
    Key key = new Key(session, request.id);
    Running running = new Running(requireNonNull(Vertx.currentContext()), request.cancelled);
    calls.put(key, running);
    return Future.succeededFuture()
        .compose(ready -> work.get())
        .andThen(done -> calls.remove(key, running));
  }

  void cancel(String session, Json requestId) {
    Running running = calls.get(new Key(session, requestId));
    if (running != null) {
      running.loop().runOnContext(ignored -> running.cancellation().cancel());
    }
  }

  /** Asks on the request's stream. It fails if the client leaves, or the question is withdrawn. */
  Future<RpcMessage.Response> ask(
      McpRequest request, String method, Json params, Cancellation withdrawn) {
    Key key = new Key(requireNonNull(request.client.session()), Json.of(Seals.random(12)));
    Promise<RpcMessage.Response> answer = Promise.promise();
    questions.put(key, answer);
    request.out.send(new RpcMessage.Request(key.id(), method, params));
    Runnable giveUp =
        () -> {
          if (answer.tryFail(
              new RpcException(
                  ErrorCodes.CANCELLED, "unanswered", "the client has not answered"))) {
            request.out.offer(
                "notifications/cancelled", Json.object().put("requestId", key.id()).build());
          }
        };
    List<Cancellation.Registration> watches =
        Stream.of(withdrawn, request.hungUp, request.cancelled)
            .map(end -> end.onCancel(giveUp))
            .toList();
    return EventLoops.here(answer.future())
        .andThen(
            done -> {
              questions.remove(key);
              watches.forEach(Cancellation.Registration::remove);
            });
  }

  /** Returns false if no question on this replica waits for it. */
  boolean deliver(String session, RpcMessage.Response answer) {
    Promise<RpcMessage.Response> waiting = questions.get(new Key(session, answer.id()));
    return waiting != null && waiting.tryComplete(answer);
  }
}
