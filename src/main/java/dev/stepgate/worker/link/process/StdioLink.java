package dev.stepgate.worker.link.process;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.process.RpcProcess;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.client.Continuity;
import dev.stepgate.worker.link.CallIds;
import dev.stepgate.worker.link.Link;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** Reaches a worker on its standard input and output, which all of its calls share. */
final class StdioLink implements Link {
  /** A longer line kills the 0.7 Python worker. */
  private static final int MAX_LINE_BYTES = 512 << 10;

  private static final int ENVELOPE_BYTES = 128;

  /** The calls in progress on one process, which its callbacks are matched to. */
  static final class Calls {
    private record Open(Conversation conversation, Context loop) {}

    private final Map<String, Open> bySpan = new ConcurrentHashMap<>();

    Future<RpcMessage.Response> answer(RpcMessage.Request callback) {
      Open call =
          find(requireNonNullElse(callback.params().get("observability"), Json.EMPTY_OBJECT));
      if (call == null) {
        return Future.succeededFuture(Link.unexpected(callback));
      }
      return EventLoops.call(call.loop(), () -> call.conversation().answer(callback, () -> {}))
          .onSuccess(answer -> answer.memory().close())
          .map(Answer::response)
          .map(
              answer ->
                  answer.toJson().size() <= MAX_LINE_BYTES
                      ? answer
                      : new RpcMessage.Failure(callback.id(), tooLong("the answer")));
    }

    /**
     * Finds the call that a callback belongs to: by span id if possible, else by the other ids. A
     * worker with tracing sends a span id of its own, and one older than 0.7 sends no ids at all.
     */
    private @Nullable Open find(Json ids) {
      Json span = ids.get("span_id");
      Open exact = span != null && span.isString() ? bySpan.get(span.asString()) : null;
      return exact != null
          ? exact
          : bySpan.values().stream()
              .filter(
                  open -> {
                    CallIds sent = open.conversation().ids();
                    return matches(ids.get("trace_id"), sent.traceId())
                        && matches(ids.get("run_id"), sent.runId())
                        && matches(ids.get("step_id"), sent.stepId());
                  })
              .findAny()
              .orElse(null);
    }

    private static boolean matches(@Nullable Json given, String sent) {
      return given == null || given.isNull() || given.isText(sent);
    }
  }

  private final RpcProcess process;
  private final Calls calls;

  StdioLink(RpcProcess process, Calls calls) {
    this.process = process;
    this.calls = calls;
  }

  @Override
  public Future<Reply> request(
      String method,
      JsonWriter.Part params,
      @Nullable Conversation conversation,
      Cancellation abort) {
    if (process.ending() != null) {
      return Future.succeededFuture(new Unsent(process.ending()));
    } else if (params.size() > MAX_LINE_BYTES - ENVELOPE_BYTES) {
      return Future.succeededFuture(new Rejected(tooLong("the call")));
    }
    if (conversation != null) {
      calls.bySpan.put(
          conversation.ids().spanId(),
          new Calls.Open(conversation, requireNonNull(Vertx.currentContext())));
    }
    Promise<Reply> reply = Promise.promise();
    RpcProcess.Sent sent = process.request(method, params);
    sent.response()
        .onComplete(
            response -> reply.tryComplete(new Answered(response)),
            failure -> reply.tryComplete(failed(RpcError.from(failure))));
    Cancellation.Registration aborting = abort.onCancel(() -> reply.tryComplete(new Aborted()));
    return reply
        .future()
        .andThen(
            done -> {
              aborting.remove();
              process.forget(sent);
              if (conversation != null) {
                calls.bySpan.remove(conversation.ids().spanId());
              }
            });
  }

  private static Reply failed(RpcError error) {
    return error.code() == ErrorCodes.LIMIT
        ? new Rejected(error)
        : new Lost("connectionLost", error.message());
  }

  private static RpcError tooLong(String what) {
    return RpcError.of(
        ErrorCodes.LIMIT,
        "stdioLine",
        what
            + " is larger than the 512 KiB that a stdio worker can read; pass a blob id, or use HTTP");
  }

  @Override
  public Future<Reply> notify(String method, Cancellation abort) {
    boolean queued = process.send(new RpcMessage.Notification(method, Json.EMPTY_OBJECT));
    return Future.succeededFuture(
        queued
            ? new Answered(new RpcMessage.Result(Json.NULL, Json.NULL))
            : new Unsent("it does not read its input"));
  }

  /** Sends nothing, because stdio workers have no health request and ignore unknown ones. */
  @Override
  public Future<Health> probe(Cancellation abort) {
    return Future.succeededFuture(
        process.ending() == null ? new Reached(true, null) : new Unreachable(process.ending()));
  }

  @Override
  public boolean sharesStream() {
    return true;
  }

  @Override
  public Continuity continuity() {
    return Continuity.UNBROKEN;
  }
}
