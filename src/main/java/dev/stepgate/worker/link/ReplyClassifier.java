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
import dev.stepgate.transport.client.ReplyReader;
import dev.stepgate.transport.client.ResponseHead;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Decides what a worker's HTTP response means. */
public final class ReplyClassifier {

  /** The statuses that say "too large", and those that find another fault in the request itself. */
  private static final Set<Integer> TOO_LARGE = Set.of(413, 414, 431);

  private static final Set<Integer> MALFORMED = Set.of(400, 411, 415, 422);

  /** How the 503 begins that Envoy, and so Istio, sends when it has no answer from the worker. */
  private static final String ENVOY_FAILURE =
      "upstream connect error or disconnect/reset before headers.";

  /** Those of its reasons for which the worker has not seen the request. */
  private static final Pattern ENVOY_UNSENT =
      Pattern.compile(
          "reset reason: (?:local |remote )?(?:connection failure|connection timeout|overflow|refused stream)");

  private ReplyClassifier() {}

  /** {@code id} is that of the request, or null for a message that gets no response. */
  public static Link.Reply ofBody(
      ResponseHead response, byte[] body, @Nullable Json id, Limits limits) {
    int status = response.status();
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
    if (status == 503 && answer == null && isLostByProxy(ReplyReader.quote(body))) {
      return new Link.Lost(
          "connectionLost", "its proxy answered HTTP 503: " + ReplyReader.quote(body));
    } else if ((status == 503 || status == 429) && !ran) {
      return new Link.Busy(
          status,
          RetryAfter.read(response.header("retry-after"), response.header("date")),
          ReplyReader.quote(body));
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
    return answer != null ? new Link.Answered(answer) : withoutResponse(response, body);
  }

  private static boolean isLostByProxy(String text) {
    return text.startsWith(ENVOY_FAILURE) && !ENVOY_UNSENT.matcher(text).find();
  }

  /**
   * Whether the worker may have ended. Behind a proxy that closes no connection of ours, so only
   * the proxy's answer shows it.
   */
  public static boolean suggestsRestart(Link.Reply reply) {
    return reply instanceof Link.Lost
        || (reply instanceof Link.Busy busy
            && (busy.text().startsWith(ENVOY_FAILURE)
                || busy.text().equals("no healthy upstream")));
  }

  private static Link.Reply withoutResponse(ResponseHead response, byte[] body) {
    int status = response.status();
    String location = response.header("location");
    if (TOO_LARGE.contains(status) || MALFORMED.contains(status)) {
      String message =
          "the worker or its proxy refused the request with HTTP "
              + status
              + ": "
              + ReplyReader.quote(body);
      return new Link.Rejected(
          TOO_LARGE.contains(status)
              ? RpcError.of(ErrorCodes.LIMIT, "workerLimit", message)
              : RpcError.of(ErrorCodes.TRANSPORT, "requestRefused", message));
    } else if (status / 100 == 3 && location != null) {
      // A query or a user may hold a secret.
      String shown = location.replaceFirst("[?#].*", "").replaceFirst("//[^/]*@", "//");
      return new Link.Lost(
          "unreadableReply",
          "it answered HTTP "
              + status
              + ", a redirect to "
              + ReplyReader.quote(shown.getBytes(UTF_8))
              + "; redirects are not followed, so give the plugin that URL");
    }
    return new Link.Lost(
        "unreadableReply",
        "it answered HTTP "
            + status
            + " without a response to the request: "
            + ReplyReader.quote(body));
  }

  /** A reply that is compressed, although every request declines that, cannot be read. */
  public static Link.@Nullable Reply ofHead(ResponseHead response) {
    String coding = response.contentEncoding();
    return coding == null
            || coding.isBlank()
            || coding.equalsIgnoreCase("identity")
            || response.status() / 100 != 2
        ? null
        : new Link.Lost(
            "unreadableReply",
            "its reply has `Content-Encoding: "
                + ReplyReader.quote(coding.getBytes(UTF_8))
                + "`; turn compression off for requests that do not accept it");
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
        ? new Link.Rejected(RpcError.from(why))
        : new Link.Lost("unreadableReply", what + " is no JSON-RPC message: " + why.getMessage());
  }

  /** Why a reply is not a result, as a clause for an error message. */
  public static String describe(Link.Reply reply) {
    if (reply instanceof Link.Answered answered
        && answered.response() instanceof RpcMessage.Failure failure) {
      return "error " + failure.error().code() + ", " + failure.error().message();
    } else if (reply instanceof Link.Busy busy) {
      return "it answered HTTP " + busy.status() + ": " + busy.text();
    } else if (reply instanceof Link.Unsent unsent) {
      return unsent.why();
    } else if (reply instanceof Link.Lost lost) {
      return lost.why();
    }
    return reply instanceof Link.Rejected rejected
        ? rejected.error().message()
        : "no answer came in time";
  }

  /** The result in a reply; anything else is thrown as an {@link RpcException}. */
  public static Json result(Link.Reply reply, String instance) {
    if (reply instanceof Link.Answered answered) {
      return answered.response().resultOrThrow();
    }
    throw new RpcException(
        ErrorCodes.TRANSPORT, "noAnswer", "worker " + instance + ": " + describe(reply));
  }
}
