package dev.stepgate.mcp;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.link.Link;
import dev.stepgate.mcp.link.Reply;
import dev.stepgate.mcp.link.ServerRequest;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.memory.Reservation;
import dev.stepgate.pool.Slot;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The requests of one attempt on one server, under one deadline. Usually there is one. There are
 * more if the server wants the call repeated with its state, or makes it a task to be polled.
 */
final class Attempt implements ServerRequest.Conversation {
  private static final Duration DEFAULT_POLL = Duration.ofSeconds(1);
  private static final Duration LEAST_POLL = Duration.ofMillis(50);

  private final Call call;
  private final @Nullable McpCaller caller;
  private final Link link;
  private final @Nullable Slot<?> slot;
  private final Timers timers;
  private final Cancellation abort = new Cancellation();
  private final Deadline deadline;
  private final Promise<Reply> last = Promise.promise();
  private Capabilities declared;
  private int requests;

  Attempt(
      Call call,
      @Nullable McpCaller caller,
      Link link,
      @Nullable Slot<?> slot,
      Duration timeout,
      Timers timers) {
    this.call = call;
    this.caller = caller;
    this.link = link;
    this.slot = slot;
    this.timers = timers;
    this.deadline = new Deadline(timeout, timers, abort::cancel);
    // A session server asks on the call's stream, which a stateless client does not answer on.
    this.declared =
        caller != null
                && (link.server().isStateless()
                    || (link.relaysQuestions() && !caller.isStateless()))
            ? caller.capabilities().withTasks(false)
            : Capabilities.NONE;
  }

  Future<Reply> run(String method, Future<ServerCall.Target> target) {
    abort.onCancel(() -> last.tryComplete(new Reply.Aborted()));
    Cancellation.Registration leaving = call.cancellation().onCancel(abort::cancel);
    target
        .compose(found -> send(method, found, caller == null ? Map.of() : caller.continuation()))
        .onComplete(
            last::tryComplete,
            failure -> last.tryComplete(new Reply.Failed(RpcError.from(failure))));
    return last.future()
        .andThen(
            done -> {
              leaving.remove();
              deadline.pause();
            });
  }

  private Future<Reply> send(
      String method, ServerCall.Target target, Map<String, Json> continuation) {
    Map<String, Json> params = target.params();
    if (!continuation.isEmpty()) {
      params = new LinkedHashMap<>(params);
      params.putAll(continuation);
    }
    requests++;
    return link.request(new ServerRequest(method, params, target.headers(), declared, this), abort)
        .compose(
            reply -> {
              if (!link.server().isStateless()) {
                return Future.succeededFuture(reply);
              } else if (!declared.tasks() && demandsTasks(reply.serverError())) {
                declared = declared.withTasks(true);
                return send(method, target, continuation);
              }
              Json result = caller == null || declared.tasks() ? reply.result() : null;
              String type = Mcp.text(result, "resultType");
              Json state =
                  "input_required".equals(type)
                          && caller == null
                          && Mcp.members(Mcp.at(result, "inputRequests")).isEmpty()
                      ? Mcp.at(result, "requestState")
                      : null;
              if (state != null) {
                return requests <= Mcp.MAX_ROUNDS
                    ? send(method, target, Map.of("requestState", state))
                    : Future.succeededFuture(
                        new Reply.Failed(
                            RpcError.of(
                                ErrorCodes.LIMIT,
                                "rounds",
                                "the tool still wants to be called again after "
                                    + Mcp.MAX_ROUNDS
                                    + " repeats")));
              } else if (result != null && "task".equals(type)) {
                follow(Json.of(Fields.of(result, "task").string("taskId")), reply);
                return last.future();
              }
              return Future.succeededFuture(reply);
            });
  }

  private static boolean demandsTasks(@Nullable RpcError error) {
    return error != null
        && error.code() == Mcp.MISSING_CAPABILITY
        && Mcp.at(error.data(), "requiredCapabilities", "extensions", Mcp.TASKS_EXTENSION) != null;
  }

  private void follow(Json taskId, Reply created) {
    last.future()
        .onSuccess(
            end -> {
              if (end instanceof Reply.Aborted) {
                cancelTask(taskId);
              }
            });
    // The handle of a task that has ended already does not hold its result.
    poll(
        taskId,
        "working".equals(Mcp.text(created.result(), "status"))
            ? pollInterval(created)
            : Duration.ZERO);
  }

  private void poll(Json taskId, Duration pause) {
    (pause.isZero() ? Future.<Void>succeededFuture() : timers.pause(pause, abort))
        .compose(over -> link.request(aboutTask("tasks/get", taskId, this), abort))
        .onSuccess(
            reply -> {
              if ("working".equals(Mcp.text(reply.result(), "status"))) {
                poll(taskId, pollInterval(reply));
              } else {
                last.tryComplete(endOfTask(taskId, reply));
              }
            });
  }

  private static Duration pollInterval(Reply reply) {
    String millis = String.valueOf(Mcp.at(reply.result(), "pollIntervalMs"));
    return millis.matches("\\d{1,9}")
        ? Duration.ofMillis(Math.max(Long.parseLong(millis), LEAST_POLL.toMillis()))
        : DEFAULT_POLL;
  }

  private Reply endOfTask(Json taskId, Reply reply) {
    Json task = reply.result();
    if (task == null) {
      // The task exists, so this must not pass for a reason to send the call again.
      return reply instanceof Reply.Aborted || reply instanceof Reply.Failed
          ? reply
          : new Reply.Lost("noResult", "its task could not be read: " + reply.describe());
    }
    try {
      Fields fields = Fields.of(task, "task");
      return switch (fields.string("status")) {
        case "completed" ->
            new Reply.Answered(
                new RpcMessage.Result(Json.NULL, fields.required("result")), reply.head());
        case "failed" ->
            new Reply.Answered(
                new RpcMessage.Failure(Json.NULL, RpcError.read(fields.required("error"))),
                reply.head());
        case "input_required" -> {
          cancelTask(taskId);
          yield new Reply.Failed(
              RpcError.of(
                  ErrorCodes.NO_ROUTE,
                  "inputRequired",
                  "the tool's task asks for input, which cannot be passed on"));
        }
        default ->
            new Reply.Failed(
                RpcError.of(
                    ErrorCodes.NO_ROUTE, "toolError", "the server has cancelled the tool's task"));
      };
    } catch (JsonException e) {
      return new Reply.Lost("unreadableReply", "its task is malformed: " + e.getMessage());
    }
  }

  private void cancelTask(Json taskId) {
    timers.within(
        Link.GREETING_TIMEOUT,
        timedOut -> link.request(aboutTask("tasks/cancel", taskId, null), timedOut));
  }

  private ServerRequest aboutTask(
      String method, Json taskId, ServerRequest.@Nullable Conversation conversation) {
    return new ServerRequest(method, Map.of("taskId", taskId), Map.of(), declared, conversation);
  }

  @Override
  public Trace trace() {
    return call.trace();
  }

  @Override
  public Reservation reply() {
    return call.reply();
  }

  // The run that has the memory may need this slot before it can end and give the memory back.
  @Override
  public void waitsForMemory(Future<?> room) {
    if (call.origin().isStep()) {
      lendSlotUntil(room);
    }
  }

  private void lendSlotUntil(Future<?> over) {
    if (slot != null) {
      slot.lend();
      over.onComplete(either -> slot.reclaim());
    }
  }

  @Override
  public Map<String, Json> meta() {
    return caller == null ? Map.of() : caller.meta();
  }

  @Override
  public boolean wantsProgress() {
    return caller != null && caller.wantsProgress();
  }

  @Override
  public @Nullable String logLevel() {
    return caller == null ? null : caller.logLevel();
  }

  @Override
  public void notice(RpcMessage.Notification notification) {
    if (caller != null && !last.future().isComplete()) {
      caller.notice(notification);
    }
  }

  @Override
  public Future<RpcMessage.Response> answer(RpcMessage.Request question) {
    if (caller == null || !declared.allows(question.method())) {
      return Future.succeededFuture(ServerRequest.ownAnswer(question));
    }
    Json id = question.id().detached();
    deadline.pause();
    Future<RpcMessage.Response> answer = caller.ask(question.method(), question.params());
    lendSlotUntil(answer);
    return answer
        .andThen(either -> deadline.resume())
        .<RpcMessage.Response>map(
            response ->
                response instanceof RpcMessage.Failure failure
                    ? new RpcMessage.Failure(id, failure.error())
                    : new RpcMessage.Result(id, response.resultOrThrow()))
        .otherwise(
            failure ->
                new RpcMessage.Failure(
                    id, new RpcError(ErrorCodes.INTERNAL_ERROR, RpcError.describe(failure), null)));
  }
}
