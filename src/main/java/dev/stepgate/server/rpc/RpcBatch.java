package dev.stepgate.server.rpc;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryAccount;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.server.audit.RequestLog;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpServerResponse;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Works through a batch a window at a time, and answers with its responses in the order asked. */
final class RpcBatch {
  /** Keeps one batch from filling a pool's queue, or holding its loop. */
  private static final int WINDOW = 256;

  /** About the size of the error that even a one-byte message can earn. */
  private static final long ERROR_BYTES = 200;

  private final List<Json> messages;
  private final RpcRequest request;
  private final Limits limits;
  private final MemoryAccount account;
  private final RequestLog log;
  private final BiFunction<Json, RpcRequest, RpcEndpoint.Taken> take;
  private final @Nullable Json[] responses;
  private final Context loop = requireNonNull(Vertx.currentContext());
  private final Promise<Void> ended = Promise.promise();
  private int next;
  private int running;
  private int repliesOwed;
  private long responseBytes;
  private boolean resuming;
  private boolean refusalLogged;
  private @Nullable Future<Void> answered;

  /** The {@code reply} of {@code request} counts the responses that have been gathered. */
  RpcBatch(
      List<Json> messages,
      RpcRequest request,
      MemoryAccount account,
      Limits limits,
      RequestLog log,
      BiFunction<Json, RpcRequest, RpcEndpoint.Taken> take) {
    if (messages.isEmpty()) {
      throw RpcEndpoint.invalid("a batch must hold at least one message");
    } else if (messages.size() > limits.maxBatchItems()) {
      throw new Refusal(
          413,
          RpcError.of(
              ErrorCodes.LIMIT,
              "maxBatchItems",
              "the batch has more messages than limits.maxBatchItems ("
                  + limits.maxBatchItems()
                  + ")"));
    } else if (messages.size() * ERROR_BYTES > limits.maxMessageBytes()) {
      throw new Refusal(
          413,
          limits.tooLarge(
              "the room needed to answer "
                  + messages.size()
                  + " messages, at "
                  + ERROR_BYTES
                  + " bytes each,"));
    }
    this.messages = messages;
    this.request = request;
    this.limits = limits;
    this.take = take;
    this.log = log;
    this.account = account;
    this.responses = new Json[messages.size()];
  }

  /** Completes when all of its work has ended, that of notifications included. */
  Future<Void> run() {
    advance();
    return ended.future().andThen(done -> request.releaseMemory());
  }

  private void advance() {
    resuming = false;
    for (int room = WINDOW - running;
        room > 0 && next < messages.size() && !request.left().isCancelled();
        room--) {
      start(next++);
    }
    boolean allStarted = next == messages.size() || request.left().isCancelled();
    account.countCalls(running);
    if (allStarted && repliesOwed == 0 && answered == null) {
      answered = respond();
    }
    if (answered != null && running == 0) {
      answered.onComplete(sentOrLeft -> ended.tryComplete());
    }
  }

  private void start(int index) {
    Reservation memory = account.newReservation();
    RpcEndpoint.Taken taken =
        take.apply(
            messages.get(index),
            new RpcRequest(
                request.http(), request.principal(), request.left(), memory, memory, null));
    running++;
    repliesOwed += taken.expectsReply() ? 1 : 0;
    taken
        .reply()
        .onSuccess(
            reply -> {
              running--;
              repliesOwed -= taken.expectsReply() ? 1 : 0;
              if (taken.expectsReply() && reply.status() != 202) {
                responses[index] = withinLimit(reply);
              }
              // Only the first, or one batch would use up the audit log's lines.
              if (RequestLog.isRefusal(reply.status()) && !refusalLogged) {
                refusalLogged = true;
                log.refusedMessage(request.http(), request.principal().caller(), reply.status());
              }
              memory.close();
              account.countCalls(running);
              if (!resuming) {
                resuming = true;
                loop.runOnContext(later -> account.whenRoom().onComplete(either -> advance()));
              }
            });
  }

  private Json withinLimit(RpcEndpoint.Reply reply) {
    Json json = reply.response().joined();
    responseBytes += json.size();
    request.reply().set(Math.min(responseBytes, limits.maxMessageBytes()));
    return responseBytes <= limits.maxMessageBytes()
        ? json
        : new RpcMessage.Failure(reply.id(), limits.tooLarge("the answer to the batch")).toJson();
  }

  private Future<Void> respond() {
    HttpServerResponse response = request.http().response();
    if (response.ended() || response.closed()) {
      return Future.succeededFuture();
    }
    List<Json> owed = Stream.of(responses).filter(Objects::nonNull).toList();
    return owed.isEmpty()
        ? response.setStatusCode(202).end()
        : Responses.json(request.http(), 200, Json.array(owed));
  }
}
