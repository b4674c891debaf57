package dev.stepgate.server.rpc;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spliced;
import dev.stepgate.memory.MemoryAccount;
import dev.stepgate.memory.MemoryException;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.quota.OverQuota;
import dev.stepgate.server.audit.RequestLog;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import io.vertx.core.Future;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** JSON-RPC 2.0 over HTTP: turns a body into messages, and their responses into an answer. */
public final class RpcEndpoint {
  private static final Logger LOG = LoggerFactory.getLogger(RpcEndpoint.class);

  /** A response, with the HTTP status and headers that it has when it is sent alone. */
  record Reply(int status, Json id, Spliced response, Map<String, String> headers) {
    Reply(int status, Json id, Spliced response) {
      this(status, id, response, Map.of());
    }

    static Reply error(int status, Json id, RpcError error) {
      return new Reply(status, id, new RpcMessage.Failure(id, error).toSpliced());
    }
  }

  private final RpcMethods methods;
  private final Bodies bodies;
  private final Limits limits;
  private final MemoryPools memory;
  private final RequestLog log;
  private final @Nullable Relay relay;

  public RpcEndpoint(
      RpcMethods methods,
      Bodies bodies,
      Limits limits,
      MemoryPools memory,
      RequestLog log,
      @Nullable Relay relay) {
    this.log = log;
    this.memory = memory;
    this.methods = methods;
    this.bodies = bodies;
    this.limits = limits;
    this.relay = relay;
  }

  public void handle(HttpServerRequest http, Principal principal) {
    Cancellation left = new Cancellation();
    http.response().closeHandler(closed -> left.cancel());
    boolean answersCallback = relay != null && http.headers().contains(RelayStream.INSTANCE_ID);
    bodies
        .forTeam(principal.team())
        .read(
            http,
            answersCallback ? Bodies.Traffic.RUNNING_WORK : Bodies.Traffic.NEW_WORK,
            body ->
                Offload.isInline(body.length)
                    ? serve(parse(body), http, principal, left)
                    : Offload.scanning(body.length, () -> parse(body))
                        .compose(message -> serve(message, http, principal, left)))
        .onFailure(failure -> Responses.refuse(http, principal.countFailed(failure)));
  }

  private Json parse(byte[] body) {
    try {
      return Json.parse(body, limits.maxDepth());
    } catch (JsonException.TooDeep e) {
      throw new Refusal(400, RpcError.from(e));
    } catch (JsonException e) {
      throw new Refusal(
          400,
          RpcError.of(
              ErrorCodes.PARSE_ERROR, "malformedJson", "the body is not JSON: " + e.getMessage()));
    }
  }

  /** Completes when the work has ended and its answer, which may share the body, is out. */
  private Future<Void> serve(
      Json body, HttpServerRequest http, Principal principal, Cancellation left) {
    if (body.isArray()) {
      // A batch holds its replies until the last has come, as a run does.
      MemoryAccount account = memory.runs().newAccount(principal.share());
      RpcRequest request =
          new RpcRequest(
              http, principal, left, account.newReservation(), Reservation.uncounted(), null);
      return Offload.sized(body.size(), body::elements)
          .compose(
              messages -> new RpcBatch(messages, request, account, limits, log, this::take).run());
    }
    RelayStream stream = relay == null ? null : relay.streamFor(http.response());
    RpcRequest request =
        new RpcRequest(
            http,
            principal,
            left,
            memory.replies().newReservation(principal.share()),
            memory.reads().newReservation(principal.share()),
            stream);
    Taken taken = take(body, request);
    if (!taken.expectsReply()) {
      http.response().setStatusCode(202).end();
      taken
          .reply()
          .onSuccess(
              reply -> {
                if (RequestLog.isRefusal(reply.status())) {
                  log.refusedMessage(http, principal.caller(), reply.status());
                }
              });
    }
    return taken
        .reply()
        .compose(
            reply ->
                !taken.expectsReply()
                    ? Future.<Void>succeededFuture()
                    : stream != null && stream.isOpen()
                        ? stream.finish(reply.response())
                        : respond(http, reply))
        .transform(
            sentOrLeft -> {
              request.releaseMemory();
              return Future.succeededFuture();
            });
  }

  private static Future<Void> respond(HttpServerRequest http, Reply reply) {
    HttpServerResponse response = http.response();
    if (reply.status() != 202) {
      Responses.putHeaders(http, reply.headers());
      return Responses.json(http, reply.status(), reply.response());
    }
    return response.closed() ? Future.succeededFuture() : response.setStatusCode(202).end();
  }

  /** A message that is being worked on. Its reply never fails. */
  record Taken(boolean expectsReply, Future<Reply> reply) {}

  private Taken take(Json json, RpcRequest request) {
    RpcMessage message;
    try {
      message = RpcMessage.read(json);
      // Each message of a batch counts. The answer to a callback does not, as it lets a call end.
      if (request.principal().team() != null && !(message instanceof RpcMessage.Response)) {
        request.principal().countRequest();
      }
    } catch (Refusal overRate) {
      return new Taken(true, Future.succeededFuture(failed(RpcMessage.idOf(json), overRate)));
    } catch (JsonException e) {
      return new Taken(
          true,
          Future.succeededFuture(
              failed(
                  RpcMessage.idOf(json),
                  request.principal().countFailed(invalid(e.getMessage())))));
    }
    if (message instanceof RpcMessage.Request call) {
      return new Taken(
          true, reply(call.id(), 200, methods.invoke(call.method(), call.params(), request)));
    } else if (message instanceof RpcMessage.Notification note) {
      return new Taken(
          false,
          reply(Json.NULL, 202, methods.invoke(note.method(), note.params(), request.detached())));
    }
    RpcMessage.Response answer = (RpcMessage.Response) message;
    return new Taken(
        true,
        reply(
            answer.id(),
            202,
            Future.succeededFuture()
                .map(ready -> deliver(answer, request))
                .recover(
                    undelivered ->
                        Future.failedFuture(request.principal().countFailed(undelivered)))));
  }

  private Json deliver(RpcMessage.Response answer, RpcRequest request) {
    request.principal().require(Permission.CALL);
    if (relay == null || !relay.deliver(answer)) {
      throw invalid("this is a response, and no callback on this replica is waiting for it");
    }
    return Json.NULL;
  }

  private static Future<Reply> reply(
      Json id, int status, Future<? extends JsonWriter.Part> result) {
    return result.transform(
        done ->
            Future.succeededFuture(
                done.succeeded()
                    ? new Reply(status, id, RpcMessage.result(id, done.result()))
                    : failed(id, done.cause())));
  }

  private static Reply failed(Json id, Throwable failure) {
    if (failure instanceof Refusal refusal) {
      return new Reply(
          refusal.status(),
          id,
          new RpcMessage.Failure(id, refusal.error()).toSpliced(),
          refusal.headers());
    } else if (failure instanceof OverQuota quota) {
      return failed(id, Refusal.of(quota));
    } else if (failure instanceof RpcException
        || failure instanceof JsonException
        || failure instanceof MemoryException) {
      return Reply.error(200, id, RpcError.from(failure));
    }
    LOG.error("a JSON-RPC method failed unexpectedly", failure);
    return Reply.error(
        500,
        id,
        RpcError.of(
            ErrorCodes.INTERNAL_ERROR,
            "internal",
            "the method failed unexpectedly; the log has the cause"));
  }

  static Refusal invalid(String why) {
    return new Refusal(400, RpcError.of(ErrorCodes.INVALID_REQUEST, "invalidRequest", why));
  }
}
