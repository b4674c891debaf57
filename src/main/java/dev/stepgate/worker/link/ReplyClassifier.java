package dev.stepgate.worker.link;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.RetryAfter;
import io.netty.handler.codec.http.HttpResponse;
import org.jspecify.annotations.Nullable;

/** Decides what a worker's HTTP response means. */
public final class ReplyClassifier {
  private static final int QUOTED_BYTES = 200;

  private ReplyClassifier() {}

  /** {@code id} is that of the request, or null for a message that gets no response. */
  public static Link.Reply ofBody(
      HttpResponse response, byte[] body, @Nullable Json id, Limits limits) {
    int status = response.status().code();
    if (id == null && status / 100 == 2) {
      return new Link.Answered(new RpcMessage.Result(Json.NULL, Json.NULL));
    }
    RpcMessage.Response answer = null;
    try {
      if (RpcMessage.read(Json.parse(body, limits.maxDepth())) instanceof RpcMessage.Response read
          && answers(read, id)) {
        answer = read;
      }
    } catch (JsonException e) {
      if (status / 100 == 2) {
        return unreadable("the reply (HTTP " + status + ")", e);
      }
    }
    boolean ran =
        answer instanceof RpcMessage.Failure failure
            && failure.error().range() == ErrorRange.COMPONENT;
    if ((status == 503 || status == 429) && !ran) {
      return new Link.Busy(
          status,
          RetryAfter.read(response.headers().get("retry-after"), response.headers().get("date")));
    } else if (answer instanceof RpcMessage.Failure failure
        && failure.id().isNull()
        && status / 100 != 2) {
      // The worker refused the request before reading its id, so add the status to the message.
      RpcError error = failure.error();
      return new Link.Answered(
          new RpcMessage.Failure(
              Json.NULL,
              new RpcError(
                  error.code(), error.message() + " (HTTP " + status + ")", error.data())));
    }
    return answer != null
        ? new Link.Answered(answer)
        : new Link.Lost(
            "unreadableReply",
            "it answered HTTP " + status + " without a response to the request: " + quote(body));
  }

  /**
   * Whether this is the response to request {@code id}. An error without an id counts, since each
   * POST carries only one request.
   */
  public static boolean answers(RpcMessage.Response response, @Nullable Json id) {
    return (response instanceof RpcMessage.Failure && response.id().isNull())
        || id == null
        || id.equals(response.id());
  }

  public static Link.Reply unreadable(String what, JsonException why) {
    return why instanceof JsonException.TooDeep
        ? new Link.OverLimit(RpcError.from(why))
        : new Link.Lost("unreadableReply", what + " is no JSON-RPC message: " + why.getMessage());
  }

  /** Why a reply is not a result, as a clause for an error message. */
  public static String describe(Link.Reply reply) {
    if (reply instanceof Link.Answered answered
        && answered.response() instanceof RpcMessage.Failure failure) {
      return "error " + failure.error().code() + ", " + failure.error().message();
    } else if (reply instanceof Link.Busy busy) {
      return "it answered HTTP " + busy.status();
    } else if (reply instanceof Link.Unsent unsent) {
      return unsent.why();
    } else if (reply instanceof Link.Lost lost) {
      return lost.why();
    }
    return reply instanceof Link.OverLimit over ? over.error().message() : "no answer came in time";
  }

  /** The result in a reply; anything else is thrown as an {@link RpcException}. */
  public static Json result(Link.Reply reply, String instance) {
    if (reply instanceof Link.Answered answered) {
      return answered.response().resultOrThrow();
    }
    throw new RpcException(
        ErrorCodes.TRANSPORT, "noAnswer", "worker " + instance + ": " + describe(reply));
  }

  private static String quote(byte[] body) {
    String start = new String(body, 0, Math.min(body.length, QUOTED_BYTES), UTF_8);
    return body.length == 0 ? "(no body)" : start.replaceAll("[\\p{Cntrl}\\s]+", " ").strip();
  }
}
