package dev.stepgate.mcp.link;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.Spliced;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.SseParser;
import dev.stepgate.transport.RetryAfter;
import dev.stepgate.transport.client.Connections;
import dev.stepgate.transport.client.HttpConnection;
import dev.stepgate.transport.client.ReplyReader;
import dev.stepgate.transport.client.ResponseHead;
import io.netty.buffer.ByteBuf;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One HTTP request to a server, from taking a connection to its reply. It stays on one event loop.
 */
final class HttpExchange implements HttpConnection.Receiver, ReplyReader.Owner {
  private static final Logger LOG = LoggerFactory.getLogger(HttpExchange.class);

  /** How long a stream may stay open after its response before its connection is given up. */
  private static final Duration LINGER = Duration.ofSeconds(1);

  /** Takes what a stream brings besides the response. */
  interface Inbox {
    void notice(RpcMessage.Notification notification);

    /** Completes when the answer has been sent. */
    default Future<?> answer(RpcMessage.Request request) {
      return Future.succeededFuture();
    }

    /** The server has accepted the request. */
    default void opened() {}

    /** Only on HTTP+SSE: where messages are to be posted. */
    default void endpoint(String reference) {}

    /** Only on HTTP+SSE. {@code countIn} moves the response's memory to its call's reservation. */
    default void response(RpcMessage.Response response, Consumer<Reservation> countIn) {}
  }

  private final Connections connections;
  private final McpServices services;
  private final @Nullable Json id;
  private final ServerRequest.@Nullable Conversation conversation;
  private final Inbox inbox;
  private final Promise<Reply> reply = Promise.promise();
  private Connections.@Nullable Connection connection;
  private @Nullable ReplyReader reader;
  private Reply.Head head = Reply.Head.NONE;
  private Timers.@Nullable Alarm linger;
  private int openQuestions;

  /** {@code id} is null if no response is expected. */
  HttpExchange(
      Connections connections,
      McpServices services,
      @Nullable Json id,
      ServerRequest.@Nullable Conversation conversation,
      Inbox inbox) {
    this.connections = connections;
    this.services = services;
    this.id = id;
    this.conversation = conversation;
    this.inbox = inbox;
  }

  Future<Reply> send(
      byte[] start, Consumer<HttpConnection> headers, @Nullable Spliced body, Cancellation abort) {
    Cancellation.Registration aborting = abort.onCancel(() -> giveUp(new Reply.Aborted()));
    connections
        .take()
        .onComplete(
            taken -> {
              if (reply.future().isComplete()) {
                taken.release(true);
                return;
              }
              connection = taken;
              HttpConnection http = taken.http().begin(start, body == null ? 0 : body.size());
              if (conversation != null) {
                conversation.trace().inject(http::header);
              }
              headers.accept(http);
              http.send(body, this);
            },
            failure -> giveUp(new Reply.Unsent(RpcError.describe(failure))));
    return reply.future().andThen(done -> aborting.remove());
  }

  @Override
  public void head(ResponseHead response) {
    int status = response.status();
    head =
        new Reply.Head(
            status,
            response.header(Mcp.SESSION_HEADER),
            status < 400
                ? null
                : RetryAfter.read(response.header("retry-after"), response.header("date")));
    ReplyReader started =
        new ReplyReader(
            response, requireNonNull(connection).http(), services.limits().maxMessageBytes(), this);
    reader = started;
    if (started.isAnnouncedTooLarge()) {
      tooLarge();
    } else if (status == 200) {
      inbox.opened();
    }
  }

  @Override
  public void content(ByteBuf chunk) {
    if (!requireNonNull(reader).take(chunk)) {
      tooLarge();
    }
  }

  private void tooLarge() {
    refused(services.limits().tooLarge("the MCP server's reply"));
  }

  @Override
  public void end() {
    ReplyReader whole = requireNonNull(reader);
    byte[] body = whole.finish();
    if (connection != null) {
      connection.release(whole.head().isKeepAlive());
      connection = null;
    }
    Reply last =
        body != null
            ? ofBody(body)
            : head.status() == 200
                ? interrupted("the stream ended without a result")
                : new Reply.Unanswered(head, "(a stream)");
    disconnect();
    reply.tryComplete(last);
  }

  private Reply ofBody(byte[] body) {
    try {
      if (body.length > 0
          && read(body) instanceof RpcMessage.Response response
          && isAwaited(response)) {
        count(body.length);
        return new Reply.Answered(response, head);
      }
    } catch (JsonException e) {
      if (head.status() == 200 && id != null) {
        return unreadable("the reply", e);
      }
    }
    return new Reply.Unanswered(head, ReplyReader.quote(body));
  }

  @Override
  public void event(byte[] data) {
    if (reply.future().isComplete()) {
      return;
    } else if ("endpoint".equals(events().eventName())) {
      inbox.endpoint(new String(data, UTF_8).strip());
      return;
    }
    try {
      take(read(data), data.length);
    } catch (JsonException e) {
      // A stream that awaits no response of its own is shared, and others still need it.
      if (id == null) {
        LOG.debug("skipped an MCP server's event: {}", e.getMessage());
      } else {
        giveUp(unreadable("an event", e));
      }
    }
  }

  private void take(RpcMessage message, int bytes) {
    if (message instanceof RpcMessage.Notification notification) {
      inbox.notice(notification);
    } else if (message instanceof RpcMessage.Request request) {
      answer(request);
    } else if (message instanceof RpcMessage.Response response && isAwaited(response)) {
      if (connection != null) {
        linger = services.timers().after(LINGER, this::disconnect);
      }
      count(bytes);
      reply.tryComplete(new Reply.Answered(response, head));
    } else {
      inbox.response(
          (RpcMessage.Response) message, heir -> requireNonNull(reader).handOver(bytes, heir));
    }
  }

  private void answer(RpcMessage.Request request) {
    if (++openQuestions > Mcp.MAX_OPEN_QUESTIONS) {
      refused(
          RpcError.of(
              ErrorCodes.LIMIT,
              "openQuestions",
              "the MCP server has asked more than "
                  + Mcp.MAX_OPEN_QUESTIONS
                  + " questions at once"));
    } else {
      inbox.answer(request).onComplete(sent -> openQuestions--);
    }
  }

  private RpcMessage read(byte[] text) {
    return RpcMessage.read(Json.parse(text, services.limits().maxDepth()));
  }

  /** Servers make up an id for an error about a request that they did not read. */
  private boolean isAwaited(RpcMessage.Response response) {
    return id != null
        && (id.equals(response.id())
            || (response instanceof RpcMessage.Failure
                && (response.id().isNull() || head.status() >= 400)));
  }

  private static Reply unreadable(String what, JsonException why) {
    return why instanceof JsonException.TooDeep
        ? new Reply.Failed(RpcError.from(why))
        : new Reply.Lost("unreadableReply", what + " is no JSON-RPC message: " + why.getMessage());
  }

  private SseParser events() {
    return requireNonNull(requireNonNull(reader).events());
  }

  private Reply interrupted(String why) {
    return new Reply.Interrupted(why, events().lastEventId(), events().retry());
  }

  private void count(int bytes) {
    if (conversation != null) {
      requireNonNull(reader).handOver(bytes, conversation.reply());
    }
  }

  @Override
  public Reservation newMessage() {
    if (conversation == null || reply.future().isComplete()) {
      return services.memory().replies().newReservation();
    }
    // What the call held for its input or for an earlier attempt is gone by now.
    conversation.reply().set(0);
    return conversation.reply().sibling();
  }

  @Override
  public void waitsForMemory(Future<?> room) {
    if (conversation != null) {
      conversation.waitsForMemory(room);
    }
  }

  @Override
  public void refused(RpcError why) {
    giveUp(new Reply.Failed(why));
  }

  @Override
  public void broke(String why) {
    String lost = "the connection was lost: " + why;
    giveUp(
        reader != null && reader.events() != null
            ? interrupted(lost)
            : new Reply.Lost("connectionLost", lost));
  }

  private void giveUp(Reply why) {
    disconnect();
    reply.tryComplete(why);
  }

  private void disconnect() {
    Connections.Connection open = connection;
    connection = null;
    if (linger != null) {
      linger.cancel();
    }
    if (reader != null) {
      reader.stop();
    }
    if (open != null) {
      open.close();
    }
  }
}
