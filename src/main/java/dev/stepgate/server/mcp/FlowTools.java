package dev.stepgate.server.mcp;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.flow.Flow;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.trigger.FlowFolder;
import dev.stepgate.trigger.FolderFlow;
import io.vertx.core.Future;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;

/** Calls flows: checks the arguments, and starts a run as a task or as a call that waits. */
final class FlowTools {
  /** The key of the question for missing arguments. */
  private static final String ARGUMENTS = "arguments";

  private final Runs runs;
  private final FlowFolder folder;
  private final Map<String, String> environment;
  private final SessionCalls sessions;
  private final Timers timers;
  private final Set<WaitingCall> waiting = ConcurrentHashMap.newKeySet();
  private volatile boolean handingOver;

  FlowTools(
      Runs runs,
      FlowFolder folder,
      Map<String, String> environment,
      SessionCalls sessions,
      Timers timers) {
    this.runs = runs;
    this.folder = folder;
    this.environment = environment;
    this.sessions = sessions;
    this.timers = timers;
  }

  /** Sends stateless clients away with their state, to join their runs on another replica. */
  void handOver() {
    handingOver = true;
    waiting.forEach(WaitingCall::drain);
  }

  Future<Json> call(McpRequest request, Tool tool, FolderFlow.Valid flow) {
    return RequestStates.opened(request)
        .compose(
            state -> state.isPresent() ? join(request, state.get()) : begin(request, tool, flow));
  }

  private Future<Json> join(McpRequest request, Json state) {
    String run = Mcp.text(state, "run");
    if (run == null) {
      throw RequestStates.bad();
    }
    return runs.engine()
        .runs()
        .seenBy(request.caller())
        .find(UUID.fromString(run))
        .compose(found -> await(request, call -> call.join(found.orElseThrow(RequestStates::bad))));
  }

  private Future<Json> begin(McpRequest request, Tool tool, FolderFlow.Valid flow) {
    ToolOptions options = ToolOptions.of(flow.flow());
    Client client = request.client;
    if (options.mustBeTask() && !client.capabilities().tasks()) {
      throw Results.missing(Tasks.NEEDED);
    }
    Json form = options.askMissing() ? Forms.forMissing(tool, request.arguments()) : null;
    Json response =
        form != null && client.isStateless()
            ? Mcp.at(request.params.optional("inputResponses"), ARGUMENTS)
            : null;
    if (form == null || (response == null && !client.capabilities().elicitation())) {
      return start(request, tool, flow, request.arguments());
    } else if (response != null) {
      return withAnswer(request, tool, flow, response);
    }
    return client.isStateless()
        ? Future.succeededFuture(
            Results.inputRequired(Map.of(ARGUMENTS, Forms.question(form)), null, null))
        : sessions
            .ask(request, Forms.METHOD, form, new Cancellation())
            .compose(
                answer ->
                    answer instanceof RpcMessage.Result given
                        ? withAnswer(request, tool, flow, given.result())
                        : start(request, tool, flow, request.arguments()));
  }

  private Future<Json> withAnswer(
      McpRequest request, Tool tool, FolderFlow.Valid flow, Json response) {
    if (Forms.isRefusal(response)) {
      return Future.succeededFuture(
          Results.toolError(
              request.client, "the question was declined, so no run was started", null));
    }
    Map<String, Json> arguments = request.arguments().members();
    Forms.content(response).members().forEach(arguments::putIfAbsent);
    return start(request, tool, flow, Json.object(arguments));
  }

  private Future<Json> start(
      McpRequest request, Tool tool, FolderFlow.Valid valid, Json arguments) {
    Flow flow = valid.flow();
    Json input = tool.inputIn(arguments).detached();
    Future<List<String>> checked =
        flow.schemas().part("input") == null
            ? Future.succeededFuture(List.of())
            : Offload.slow(input.size(), () -> flow.schemas().inputWarnings(input));
    return checked.compose(
        problems -> {
          if (!problems.isEmpty()) {
            return Future.succeededFuture(
                Results.toolError(request.client, String.join("; ", problems), null));
          }
          Engine engine = runs.engine();
          ToolOptions options = ToolOptions.of(flow);
          RunRequest run =
              new RunRequest(
                  flow.id(),
                  List.of(input),
                  flow.variables().fromServerEnvironment(environment),
                  null,
                  null,
                  null,
                  request.caller());
          if (options.mayBeTask() && request.client.capabilities().tasks()) {
            return folder
                .withStored(valid, () -> engine.start(run, request.trace))
                .map(row -> Tasks.handle(request, tool, row));
          }
          return await(
              request,
              call ->
                  call.start(
                      !options.gates().isEmpty(),
                      (started, stop) ->
                          folder
                              .withStored(
                                  valid,
                                  () ->
                                      engine.startAwaited(run, request.trace, stop, request.reply))
                              .compose(
                                  begun -> {
                                    started.accept(begun.run());
                                    return begun.ended();
                                  })));
        });
  }

  private Future<Json> await(McpRequest request, Function<WaitingCall, Future<Json>> begin) {
    WaitingCall call = new WaitingCall(request, runs, sessions, timers);
    Future<Json> result = begin.apply(call);
    waiting.add(call);
    if (handingOver) {
      call.drain();
    }
    return result.andThen(done -> waiting.remove(call));
  }
}
