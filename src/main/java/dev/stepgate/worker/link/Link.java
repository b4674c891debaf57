package dev.stepgate.worker.link;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Requester;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.transport.client.Continuity;
import io.vertx.core.Future;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * Sends messages to one running worker, by HTTP or on its pipes. Futures complete on the caller's
 * event loop and never fail.
 */
public interface Link {
  /** How a request ended. */
  sealed interface Reply {}

  record Answered(RpcMessage.Response response) implements Reply {}

  /** HTTP 503 or 429; {@code text} is the start of the body. */
  record Busy(int status, @Nullable Duration retryAfter, String text) implements Reply {}

  /** The worker never got it, so it is safe to send elsewhere. */
  record Unsent(String why) implements Reply {}

  /** It may have run, but there is no usable answer. */
  record Lost(String reason, String why) implements Reply {}

  /** A limit was passed or the request itself was refused, so a retry would fail too. */
  record Rejected(RpcError error) implements Reply {}

  /** The call was cancelled, or its deadline passed. */
  record Aborted() implements Reply {}

  /** What a probe found. */
  sealed interface Health {}

  /** The worker answered the probe. */
  record Reached(boolean healthy, @Nullable String instanceId) implements Health {}

  record Unreachable(String why) implements Health {}

  /** The probe got no answer in time. */
  record Silent() implements Health {}

  /** The answer to a callback. Whoever sends it closes {@code memory} afterwards. */
  record Answer(RpcMessage.Response response, Reservation memory) {}

  /** The call on whose behalf a request is sent, which answers what the worker asks meanwhile. */
  interface Conversation {
    Trace trace();

    CallIds ids();

    /**
     * Never fails, since a worker waits for ever for its answer. See {@link Requester#passedOn}.
     */
    Future<Answer> answer(RpcMessage.Request callback, Runnable passedOn);

    void notice(RpcMessage.Notification notification);

    /** Counts the call's result; see {@link Call#reply}. */
    Reservation reply();

    /** Hears that a message of the worker's is not read until {@code room} completes. */
    void waitsForMemory(Future<?> room);
  }

  Future<Reply> request(
      String method,
      JsonWriter.Part params,
      @Nullable Conversation conversation,
      Cancellation abort);

  Future<Reply> notify(String method, Cancellation abort);

  Future<Health> probe(Cancellation abort);

  /** Whether all calls share one stream, so that only their ids tell their callbacks apart. */
  boolean sharesStream();

  /** Whether the worker may have restarted since the last probe. */
  Continuity continuity();

  /** The error for a callback that belongs to no call in progress. */
  static RpcMessage.Response unexpected(RpcMessage.Request callback) {
    return new RpcMessage.Failure(
        callback.id(),
        RpcError.of(
            ErrorCodes.INVALID_REQUEST, "noCall", "the callback belongs to no call in progress"));
  }
}
