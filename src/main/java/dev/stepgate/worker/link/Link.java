package dev.stepgate.worker.link;

import dev.stepgate.async.Cancellation;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** The way to one running worker. Futures complete on the caller's event loop and never fail. */
public interface Link {
  /** How a request ended. */
  sealed interface Reply {}

  record Answered(RpcMessage.Response response) implements Reply {}

  /** HTTP 503 or 429. */
  record Busy(int status, @Nullable Duration retryAfter) implements Reply {}

  record Unsent(String why) implements Reply {}

  /** It may have run, but there is no usable answer. */
  record Lost(String reason, String why) implements Reply {}

  /** A limit was reached, and would be again. */
  record OverLimit(RpcError error) implements Reply {}

  /** The sender gave up. */
  record Aborted() implements Reply {}

  /** What a probe found. */
  sealed interface Health {}

  /** The worker answered, though perhaps that it is unwell. */
  record Reached(boolean well, @Nullable String instanceId) implements Health {}

  record Unreachable(String why) implements Health {}

  record Silent() implements Health {}

  /** The call on whose behalf a request is sent, which answers what the worker asks meanwhile. */
  interface Conversation {
    Trace trace();

    CallIds ids();

    /** Never fails: a worker waits for ever for its answer. */
    Future<RpcMessage.Response> answer(
        RpcMessage.Request callback, Future<?> delivered, Runnable passedOn);

    void notice(RpcMessage.Notification notification);

    /** Completes when the call's result is no longer held on its way to a caller or a journal. */
    Future<?> resultDropped();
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

  /** How sure it is that the process behind it is still the one that was greeted. */
  Continuity sight();

  /** A worker that restarts must be greeted again, and only its connections give a restart away. */
  enum Continuity {
    /** A connection has been open ever since the last probe. */
    UNBROKEN,
    /** For a while none was. */
    INTERRUPTED,
    /** The worker closed one unasked. */
    SUSPECT
  }

  /** The answer to a callback that no call is there to take. */
  static RpcMessage.Response unexpected(RpcMessage.Request callback) {
    return new RpcMessage.Failure(
        callback.id(),
        RpcError.of(
            ErrorCodes.INVALID_REQUEST, "noCall", "the callback belongs to no call in progress"));
  }
}
