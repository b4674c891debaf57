package dev.stepgate.worker.link.http;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.Spliced;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.client.Connections;
import dev.stepgate.transport.client.HttpConnection;
import dev.stepgate.transport.client.ReplyReader;
import dev.stepgate.transport.client.ResponseHead;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.link.Link;
import dev.stepgate.worker.link.ReplyClassifier;
import io.netty.buffer.ByteBuf;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** One POST to a worker, from taking a connection to its reply, with the callbacks in between. */
final class HttpExchange implements HttpConnection.Receiver, ReplyReader.Owner {
  /** Past this many unanswered callbacks the stream is not read, which holds the worker back. */
  private static final int MAX_OPEN_CALLBACKS = 1024;

  private static final Duration CALLBACK_REPLY_TIMEOUT = Duration.ofMinutes(5);

  /** How long a stream may stay open after its response before its connection is given up. */
  private static final Duration LINGER = Duration.ofSeconds(1);

  private final HttpLink link;
  private final PoolServices services;
  private final @Nullable Json id;
  private final Link.@Nullable Conversation conversation;
  private final Cancellation abort;
  private final Promise<Link.Reply> reply = Promise.promise();
  private Cancellation.@Nullable Registration aborting;
  private Connections.@Nullable Connection connection;
  private @Nullable ReplyReader reader;

  private Timers.@Nullable Alarm linger;
  private int openCallbacks;
  private long openCallbackBytes;

  /** {@code id} is null for a message that gets no response. */
  HttpExchange(
      HttpLink link,
      PoolServices services,
      @Nullable Json id,
      Link.@Nullable Conversation conversation,
      Cancellation abort) {
    this.link = link;
    this.services = services;
    this.id = id;
    this.conversation = conversation;
    this.abort = abort;
  }

  Future<Link.Reply> send(Spliced message, @Nullable String toInstance) {
    aborting = abort.onCancel(() -> giveUp(new Link.Aborted()));
    link.connections()
        .take()
        .onComplete(
            (taken, failure) -> {
              if (failure == null) {
                write(taken, message, toInstance);
              } else {
                giveUp(new Link.Unsent(RpcError.describe(failure)));
              }
            });
    return reply.future();
  }

  private void write(Connections.Connection taken, Spliced message, @Nullable String toInstance) {
    if (reply.future().isComplete()) {
      taken.release(true);
      return;
    }
    connection = taken;
    HttpConnection http = taken.http().begin(link.postHead(), message.size());
    if (conversation != null) {
      conversation.trace().inject(http::header);
    }
    if (toInstance != null) {
      http.header(HttpLink.INSTANCE_ID, toInstance);
    }
    http.send(message, this);
  }

  @Override
  public void head(ResponseHead head) {
    ReplyReader started =
        new ReplyReader(
            head, requireNonNull(connection).http(), services.limits().maxMessageBytes(), this);
    reader = started;
    Link.Reply unreadable = ReplyClassifier.ofHead(head);
    if (unreadable != null) {
      giveUp(unreadable);
    } else if (started.isAnnouncedTooLarge()) {
      tooLarge();
    }
  }

  @Override
  public void content(ByteBuf chunk) {
    if (!requireNonNull(reader).take(chunk)) {
      tooLarge();
    }
  }

  private void tooLarge() {
    giveUp(new Link.Rejected(services.limits().tooLarge("the worker's reply")));
  }

  @Override
  public void end() {
    ReplyReader whole = requireNonNull(reader);
    byte[] body = whole.finish();
    if (connection != null) {
      connection.release(whole.head().isKeepAlive());
      connection = null;
    }
    Link.Reply last =
        body != null
            ? ReplyClassifier.ofBody(whole.head(), body, id, services.limits())
            : new Link.Lost("noResult", "the stream ended without a result");
    if (body != null && last instanceof Link.Answered) {
      countReply(body.length);
    } else if (body != null && ReplyClassifier.suggestsRestart(last)) {
      link.connections().suspect();
    }
    disconnect();
    finish(last);
  }

  @Override
  public void event(byte[] event) {
    if (reply.future().isComplete()) {
      return;
    }
    RpcMessage message;
    try {
      message = RpcMessage.read(Json.parse(event, services.limits().maxDepth()));
    } catch (JsonException e) {
      giveUp(ReplyClassifier.unreadable("an event", e));
      return;
    }
    if (message instanceof RpcMessage.Request callback) {
      answer(callback, event.length);
    } else if (message instanceof RpcMessage.Notification notification && conversation != null) {
      conversation.notice(notification);
    } else if (message instanceof RpcMessage.Response response
        && ReplyClassifier.answers(response, id)) {
      // The call is over here: some workers break the connection rather than end the stream.
      if (connection != null) {
        connection.expectClose();
        linger = services.timers().after(LINGER, this::disconnect);
      }
      countReply(event.length);
      finish(new Link.Answered(response));
    }
  }

  private void countReply(int bytes) {
    if (conversation != null) {
      requireNonNull(reader).handOver(bytes, conversation.reply());
    }
  }

  @Override
  public Reservation newMessage() {
    if (conversation != null && !reply.future().isComplete()) {
      // What the call held for its input or for an earlier attempt is gone by now.
      conversation.reply().set(0);
    }
    return newSibling();
  }

  private Reservation newSibling() {
    return conversation == null
        ? services.memory().replies().newReservation()
        : conversation.reply().sibling();
  }

  @Override
  public void waitsForMemory(Future<?> room) {
    if (conversation != null) {
      conversation.waitsForMemory(room);
    }
  }

  @Override
  public void refused(RpcError why) {
    giveUp(new Link.Rejected(why));
  }

  private void answer(RpcMessage.Request callback, int bytes) {
    countCallbacks(1, bytes);
    Reservation request = newSibling();
    requireNonNull(reader).handOver(bytes, request);
    Future<Link.Answer> answered =
        conversation != null
            ? conversation.answer(callback, request::close)
            : Future.succeededFuture(new Link.Answer(Link.unexpected(callback), request));
    answered
        .onComplete(either -> request.close())
        .compose(answer -> deliver(answer.response()).onComplete(sent -> answer.memory().close()))
        .onComplete(either -> countCallbacks(-1, -bytes));
  }

  private Future<Link.Reply> deliver(RpcMessage.Response answer) {
    if (reply.future().isComplete()) {
      return reply.future();
    }
    return services
        .timers()
        .within(
            CALLBACK_REPLY_TIMEOUT,
            timedOut ->
                link.tell(
                    answer, requireNonNull(reader).head().header(HttpLink.INSTANCE_ID), timedOut))
        .onSuccess(
            delivery -> {
              // The component would wait for ever, and a worker takes no second answer.
              boolean taken =
                  delivery instanceof Link.Answered answered
                      && answered.response() instanceof RpcMessage.Result;
              if (delivery instanceof Link.Rejected) {
                giveUp(delivery);
              } else if (!taken && !reply.future().isComplete()) {
                giveUp(
                    new Link.Lost(
                        "callbackRefused",
                        "the answer to its callback did not arrive: "
                            + ReplyClassifier.describe(delivery)));
              }
            });
  }

  private void countCallbacks(int callbacks, int bytes) {
    openCallbacks += callbacks;
    openCallbackBytes += bytes;
    requireNonNull(reader)
        .hold(
            openCallbacks >= MAX_OPEN_CALLBACKS
                || openCallbackBytes > services.limits().maxMessageBytes());
  }

  @Override
  public void broke(String why) {
    if (!reply.future().isComplete()) {
      link.connections().suspect();
    }
    giveUp(new Link.Lost("connectionLost", "the connection was lost: " + why));
  }

  private void finish(Link.Reply last) {
    if (aborting != null) {
      aborting.remove();
    }
    reply.tryComplete(last);
  }

  private void giveUp(Link.Reply why) {
    finish(why);
    disconnect();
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
