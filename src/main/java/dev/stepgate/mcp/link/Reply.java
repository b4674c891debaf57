package dev.stepgate.mcp.link;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** How a request to a server ended. */
public sealed interface Reply {
  /** What the head of an HTTP response said. */
  record Head(int status, @Nullable String sessionId, @Nullable Duration retryAfter) {
    static final Head NONE = new Head(0, null, null);
  }

  record Answered(RpcMessage.Response response, Head head) implements Reply {}

  /** An HTTP response without a JSON-RPC response in it. */
  record Unanswered(Head head, String quote) implements Reply {}

  /** The server never got it, so it is safe to send elsewhere. */
  record Unsent(String why) implements Reply {}

  /** It may have run, but there is no usable answer. */
  record Lost(String reason, String why) implements Reply {}

  /** A stream ended without the response. If it had event ids, it can be resumed. */
  record Interrupted(String why, @Nullable String lastEventId, @Nullable Duration retry)
      implements Reply {}

  /** Trying again would fail in the same way. */
  record Failed(RpcError error) implements Reply {}

  /** The call was cancelled, or its deadline passed. */
  record Aborted() implements Reply {}

  default Head head() {
    return Head.NONE;
  }

  /** The HTTP status, or 0 if there was none. */
  default int status() {
    return head().status();
  }

  default boolean isUnauthorized() {
    return status() == 401 || status() == 403;
  }

  default @Nullable Json result() {
    return this instanceof Answered answered
            && answered.response() instanceof RpcMessage.Result result
        ? result.result()
        : null;
  }

  /** The JSON-RPC error that the server sent, if it sent one. */
  default @Nullable RpcError serverError() {
    return this instanceof Answered answered
            && answered.response() instanceof RpcMessage.Failure failure
        ? failure.error()
        : null;
  }

  /** Why it is not a result, as a clause for an error message. */
  default String describe() {
    RpcError error = serverError();
    if (error != null) {
      return "error "
          + error.code()
          + ", "
          + error.message()
          + (status() > 299 ? " (HTTP " + status() + ")" : "");
    } else if (this instanceof Unanswered unanswered) {
      return "it answered HTTP "
          + status()
          + " without a response to the request: "
          + unanswered.quote();
    } else if (this instanceof Unsent unsent) {
      return unsent.why();
    } else if (this instanceof Lost lost) {
      return lost.why();
    } else if (this instanceof Interrupted interrupted) {
      return interrupted.why();
    } else if (this instanceof Failed failed) {
      return failed.error().message();
    }
    return this instanceof Aborted
        ? "no answer came in time"
        : "its result is not what MCP prescribes";
  }
}
