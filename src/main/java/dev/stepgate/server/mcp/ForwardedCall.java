package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.MergePatch;
import dev.stepgate.mcp.McpCaller;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Future;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * A request that goes down the call path, and may end at an MCP server. It passes on that server's
 * response, progress, logs and questions in the form that the client's era needs.
 */
final class ForwardedCall implements McpCaller {
  private final McpRequest request;
  private final SessionCalls sessions;
  private final Function<McpCaller, Future<Outcome>> send;
  private final Cancellation over = new Cancellation();
  private Map<String, Json> continuation = Map.of();
  private @Nullable String instanceAlias;
  private RpcMessage.@Nullable Response response;
  private int rounds;

  ForwardedCall(
      McpRequest request, SessionCalls sessions, Function<McpCaller, Future<Outcome>> send) {
    this.request = request;
    this.sessions = sessions;
    this.send = send;
  }

  Future<Json> run() {
    return RequestStates.opened(request)
        .compose(
            state -> {
              if (request.client.isStateless()) {
                Json facts = state.orElse(null);
                continueWith(
                    request.params.optionalObject("inputResponses"),
                    Mcp.at(facts, "state"),
                    Mcp.text(facts, "instance"));
              }
              return round();
            })
        .andThen(done -> over.cancel());
  }

  private void continueWith(@Nullable Json answers, @Nullable Json state, @Nullable String alias) {
    continuation = new LinkedHashMap<>();
    if (answers != null) {
      continuation.put("inputResponses", answers);
    }
    if (state != null) {
      continuation.put("requestState", state);
    }
    instanceAlias = alias;
  }

  private Future<Json> round() {
    response = null;
    return send.apply(this)
        .compose(
            outcome -> {
              boolean neverRan =
                  outcome instanceof Outcome.Failure failure
                      && failure.cause() != Outcome.Cause.SENT
                      && failure.cause() != Outcome.Cause.FINAL;
              if (response != null && !neverRan) {
                return passOn(response, outcome.instance());
              }
              return outcome instanceof Outcome.Success success
                  ? Results.output(request, success.output(), null)
                  : Future.succeededFuture(Results.failure(request, (Outcome.Failure) outcome));
            });
  }

  private Future<Json> passOn(RpcMessage.Response given, @Nullable String instance) {
    if (given instanceof RpcMessage.Failure failure) {
      RpcError error = failure.error();
      boolean renumbered =
          request.client.isStateless()
              && request.method.equals("resources/read")
              && error.code() == Mcp.RESOURCE_NOT_FOUND;
      throw new RpcException(
          renumbered
              ? new RpcError(ErrorCodes.INVALID_PARAMS, error.message(), error.data())
              : error);
    }
    Json result = given.resultOrThrow();
    if (!result.isObject()) {
      throw new RpcException(
          Results.internal(
              RpcError.of(
                  ErrorCodes.NO_ROUTE, "unreadableReply", "the server's result is not an object"),
              null));
    }
    Fields fields = Fields.of(result, "result");
    if (!"input_required".equals(Mcp.text(fields.optional("resultType")))) {
      return Future.succeededFuture(forEra(result, fields));
    }
    Json state = fields.optional("requestState");
    String alias = instance == null || state == null ? null : request.seals.alias(instance);
    if (!request.client.isStateless()) {
      return answers(Mcp.members(fields.optional("inputRequests")))
          .compose(
              answers -> {
                continueWith(answers.isEmpty() ? null : Json.object(answers), state, alias);
                return round();
              });
    }
    return state == null
        ? Future.succeededFuture(result)
        : RequestStates.of(request)
            .map(
                states ->
                    MergePatch.replacing(
                        result,
                        "requestState",
                        Json.of(
                            states.seal(
                                Json.object().put("state", state).put("instance", alias)))));
  }

  private Json forEra(Json result, Fields fields) {
    boolean isRead = request.method.equals("resources/read");
    Json structured = fields.raw("structuredContent");
    if (request.client.isStateless()
        ? (fields.optional("resultType") != null && !isRead)
        : (structured == null || structured.isObject())) {
      return result;
    }
    Map<String, Json> members = result.members();
    if (!request.client.isStateless()) {
      // Before the stateless era it could only be an object.
      members.remove("structuredContent");
    } else {
      members.put("resultType", Json.of("complete"));
      if (isRead) {
        members.putIfAbsent("ttlMs", Json.of(0));
        members.put("cacheScope", Json.of("private"));
      }
    }
    return Json.object(members);
  }

  /** Puts a stateless server's questions to a session client. */
  private Future<Map<String, Json>> answers(Map<String, Json> questions) {
    if (++rounds > Mcp.MAX_ROUNDS) {
      throw Results.tooManyRounds();
    } else if (questions.size() > Mcp.MAX_OPEN_QUESTIONS) {
      throw refused(
          "openQuestions",
          "the server asks more than " + Mcp.MAX_OPEN_QUESTIONS + " questions at once");
    } else if (!questions.values().stream()
        .allMatch(question -> capabilities().allows(methodOf(question)))) {
      throw refused(
          "inputRequired", "the server asks a kind of question that the client has not declared");
    }
    Map<String, Json> answers = new LinkedHashMap<>();
    return Future.all(
            questions.entrySet().stream()
                .map(
                    question ->
                        ask(
                                methodOf(question.getValue()),
                                requireNonNullElse(
                                    Mcp.at(question.getValue(), "params"), Json.EMPTY_OBJECT))
                            .map(
                                answer -> {
                                  if (answer instanceof RpcMessage.Failure failure) {
                                    throw refused(
                                        "inputRequired",
                                        "the client has refused a question: "
                                            + failure.error().message());
                                  }
                                  return answers.put(question.getKey(), answer.resultOrThrow());
                                }))
                .toList())
        .map(answers);
  }

  private static String methodOf(Json question) {
    return requireNonNullElse(Mcp.text(question, "method"), "");
  }

  private static RpcException refused(String reason, String message) {
    return new RpcException(
        Results.internal(RpcError.of(ErrorCodes.NO_ROUTE, reason, message), null));
  }

  @Override
  public boolean isStateless() {
    return request.client.isStateless();
  }

  @Override
  public Capabilities capabilities() {
    return request.client.capabilities();
  }

  @Override
  public Map<String, Json> continuation() {
    return continuation;
  }

  @Override
  public @Nullable Predicate<String> pinnedInstance() {
    String alias = instanceAlias;
    return alias == null ? null : name -> request.seals.alias(name).equals(alias);
  }

  @Override
  public Map<String, Json> meta() {
    Map<String, Json> own = new LinkedHashMap<>();
    request.meta.forEach(
        (key, value) -> {
          if (!key.startsWith(Mcp.RESERVED)
              && !key.equals("progressToken")
              && !Mcp.TRACE_KEYS.contains(key)) {
            own.put(key, value);
          }
        });
    return own;
  }

  @Override
  public boolean wantsProgress() {
    return request.progressToken() != null;
  }

  @Override
  public @Nullable String logLevel() {
    return request.client.logLevel();
  }

  @Override
  public void notice(RpcMessage.Notification notification) {
    Json params = notification.params();
    Json token = request.progressToken();
    String wanted = logLevel();
    if (notification.method().equals("notifications/progress")
        && token != null
        && params.isObject()) {
      request.out.offer(
          notification.method(), MergePatch.replacing(params, "progressToken", token));
    } else if (notification.method().equals("notifications/message")
        && wanted != null
        && Client.LOG_LEVELS.indexOf(requireNonNullElse(Mcp.text(params, "level"), ""))
            >= Client.LOG_LEVELS.indexOf(wanted)) {
      request.out.offer(notification.method(), params);
    }
  }

  @Override
  public Future<RpcMessage.Response> ask(String method, Json params) {
    return sessions.ask(request, method, params, over);
  }

  @Override
  public void attemptEnded(RpcMessage.@Nullable Response given) {
    response = given;
  }
}
