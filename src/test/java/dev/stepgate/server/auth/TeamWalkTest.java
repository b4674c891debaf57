package dev.stepgate.server.auth;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * The team `blue`, with the scope admin, tries every route and method on what `red` has. A route or
 * a method without a case fails the test: add one line for it to {@link #rest} or its neighbours.
 */
class TeamWalkTest extends TwoTeams {
  private void rest() {
    for (String path : List.of("", "/items", "/steps", "/steps/{name}", "/flow", "/events")) {
      http(Expect.UNKNOWN, "GET /api/v1/runs/{id}" + path, "", null);
    }
    http(Expect.UNKNOWN, "DELETE /api/v1/runs/{id}", "", null);
    http(Expect.UNKNOWN, "POST /api/v1/runs/{id}/cancel", "", "{}");
    http(Expect.UNKNOWN, "POST /api/v1/runs/{id}/resume", "", "{'currentFlow':true}");
    http(Expect.UNKNOWN, "POST /api/v1/runs/{id}/resume", "", "{}");
    http(Expect.UNKNOWN, "POST /api/v1/runs/{id}/steps/{name}/answer", "", "{'value':1}");
    http(Expect.UNKNOWN, "GET /api/v1/runs/{id}", "?fields=items.input,children.id", null);
    for (String query :
        List.of(
            "",
            "?team=red",
            "?rootRunId={id}",
            "?q=" + SECRET,
            "?label=k=" + SECRET,
            "?status=failed",
            "?waiting=true",
            "?fields=id")) {
      http(Expect.OWN_ONLY, "GET /api/v1/runs", query, null);
    }
    http(Expect.UNKNOWN, "GET /api/v1/runs/{id}/logs", "", null);
    http(Expect.OWN_ONLY, "GET /api/v1/overview", "", null);
    http(Expect.OWN_ONLY, "GET /api/v1/gates", "", null);
    http(Expect.OWN_ONLY, "GET /api/v1/gates/count", "", null);
    http(Expect.OWN_ONLY, "GET /api/v1/gates/answered", "", null);
    http(Expect.UNKNOWN, "POST /api/v1/runs/{id}/rerun", "", "{}");
    http(Expect.OWN_ONLY, "POST /api/v1/runs/cancel", "?flowName=asks", "{}");
    http(Expect.OWN_ONLY, "POST /api/v1/runs/resume", "?flowName=fails", "{}");
    add(
        "POST /api/v1/runs",
        Expect.OWN_ONLY,
        (who, run) ->
            text(
                who.submit(
                    FAILS, who.equals(red) ? INPUT : "'input':['b']", "idempotency-key", "k"),
                202));
    Stream.of(
            "GET /metrics",
            "GET /api/v1/workers",
            "POST /api/v1/workers/{name}/take-out",
            "POST /api/v1/workers/{name}/put-back",
            "POST /api/v1/workers/{name}/restart",
            "DELETE /api/v1/flows/{id}",
            "PUT /api/v1/files/{name}",
            "POST /api/v1/webhooks/{name}",
            "POST /api/v1/triggers/{name}/fire",
            "POST /api/v1/triggers/{name}/pause",
            "POST /api/v1/triggers/{name}/resume")
        .forEach(route -> http(Expect.FORBIDDEN, route, "", route.startsWith("P") ? "{}" : null));
    // Flows and blobs are found only by the hash of what they hold.
    Stream.of(
            "GET /api/v1/flows/{id}",
            "GET /api/v1/flows/{id}/variables",
            "POST /api/v1/flows",
            "GET /api/v1/blobs/{id}",
            "POST /api/v1/blobs",
            "POST /api/v1/blobs/sync",
            "GET /api/v1/blobs/t/{token}/{id}",
            "POST /api/v1/blobs/t/{token}",
            "GET /api/v1/flows",
            "GET /api/v1/files/{name}",
            "POST /api/v1/files/{name}/check",
            "GET /api/v1/triggers",
            "GET /api/v1/health",
            "GET /api/v1/openapi.json",
            "GET /api/v1/schemas/{name}",
            "GET /health",
            "GET /livez",
            "GET /readyz",
            "GET /.well-known/oauth-protected-resource",
            "GET /.well-known/oauth-protected-resource/mcp")
        .forEach(route -> http(Expect.SHARED, route, "", route.startsWith("P") ? "{}" : null));

    http(Expect.OWN_ONLY, "GET /api/v1/components", "", null);
    http(Expect.OWN_ONLY, "GET /api/v1/components", "?routed=true", null);
  }

  private void jsonRpc() {
    rpc(Expect.UNKNOWN, "runs/get", "{'runId':'{id}','includeResults':true}");
    rpc(Expect.UNKNOWN, "runs/get", "{'runId':'{id}','wait':true,'timeoutSecs':1}");
    rpc(Expect.UNKNOWN, "flows/get_batch", "{'batch_id':'{id}'}");
    rpc(Expect.OWN_ONLY, "components/list", "{}");
    Stream.of("components/info", "components/infer_schema")
        .forEach(
            method ->
                add(
                    "rpc " + method,
                    Expect.SHARED,
                    (who, run) -> {
                      String message = TestGateway.message(method, "{'component':'/red/x'}");
                      assertThat(red.post("/", message).has("result")).isTrue();
                      return who.post("/", message).at("/error/code").asInt() == ErrorCodes.NO_ROUTE
                          ? ""
                          : SECRET;
                    }));

    rpc(Expect.FORBIDDEN, "components/execute", "{'component':'/red/x','input':1}");
    // A worker that serves the caller asks for the run.
    add(
        "rpc components/execute",
        Expect.UNKNOWN,
        (who, run) -> Await.result(who.call("/ask/x", "'" + run + "'")).body());
    String flow = blue.store(TestGateway.oneStep("/red/x"));
    rpc(Expect.SHARED, "runs/submit", "{'flowId':'" + flow + "','inputs':[1],'wait':true}");
    rpc(Expect.SHARED, "flows/evaluate", "{'flow_id':'" + flow + "','input':1}");
    rpc(Expect.SHARED, "flows/submit_batch", "{'flow_id':'" + flow + "','inputs':[1]}");
    rpc(Expect.SHARED, "flows/get_metadata", "{'flow_id':'" + flow + "'}");
    rpc(Expect.SHARED, "blobs/put", "{'data':1}");
    rpc(Expect.SHARED, "blobs/get", "{'blob_id':'" + flow + "'}");
    rpc(Expect.SHARED, "initialize", "{}");
    rpc(Expect.SHARED, "initialized", "{}");
  }

  private void grpc() {
    Stream.of(
            "GetRun",
            "GetRunItems",
            "GetRunEvents",
            "GetRunFlow",
            "GetRunSteps",
            "GetStepDetail",
            "CancelRun",
            "DeleteRun")
        .forEach(method -> grpc(Expect.UNKNOWN, "RunsService/" + method, "{runId:'{id}'}"));
    grpc(Expect.OWN_ONLY, "RunsService/ListRuns", "{}");
    grpc(Expect.OWN_ONLY, "ComponentsService/ListRegisteredComponents", "{}");
    grpc(
        Expect.SHARED, "RunsService/CreateRun", "{flowId:'" + blue.store(FAILS) + "',input:['b']}");
    Stream.of(
            "FlowsService/StoreFlow",
            "FlowsService/GetFlow",
            "FlowsService/GetFlowVariables",
            "HealthService/HealthCheck")
        .forEach(method -> grpc(Expect.SHARED, method, "{}"));
    Stream.of(
            "FlowsService/DeleteFlow",
            "OrchestratorService/TaskHeartbeat",
            "OrchestratorService/CompleteTask",
            "OrchestratorService/SubmitRun",
            "OrchestratorService/GetRun",
            "TasksService/PullTasks",
            "TasksService/GetOrchestratorForRun",
            "BlobService/PutBlob",
            "BlobService/GetBlob")
        .forEach(method -> grpc(Expect.FORBIDDEN, method, "{}"));
  }

  private void mcp() {
    Stream.of("tasks/get", "tasks/update", "tasks/cancel")
        .forEach(
            method ->
                add(
                    "mcp " + method,
                    Expect.SHARED,
                    (who, run) -> {
                      assertThat(
                              stateless(who, McpClient.TASKS)
                                  .rpc(method, "{'taskId':'" + task + "'}")
                                  .at("/error/message")
                                  .asText())
                          .startsWith("there is no task");
                      return "";
                    }));
    add(
        "mcp tools/list",
        Expect.OWN_ONLY,
        (who, run) -> stateless(who, "{}").post("tools/list", "{}").body());
    add(
        "mcp tools/call",
        Expect.SHARED,
        (who, run) -> {
          McpClient client = stateless(who, McpClient.FORMS);
          assertThat(client.call("red__echo", "{}").at("/error/message").asText())
              .startsWith("there is no tool");
          return text(
              client.post("tools/call", "{'name':'job','requestState':" + requestState + "}"),
              200,
              "was not made for this call");
        });
    Stream.of("ping", "logging/setLevel", "tools/list", "tools/call")
        .forEach(
            method ->
                add(
                    "mcp " + method,
                    Expect.SHARED,
                    (who, run) ->
                        text(
                            who.send(
                                "POST",
                                "/mcp",
                                TestGateway.message(method, "{}"),
                                "mcp-session-id",
                                session),
                            404)));
    add("mcp initialize", Expect.SHARED, (who, run) -> text(initialize(who), 200));
    add(
        "mcp server/discover",
        Expect.SHARED,
        (who, run) -> text(stateless(who, "{}").post("server/discover", "{}"), 200));
    add(
        "mcp subscriptions/listen",
        Expect.SHARED,
        (who, run) -> {
          text(who.send("GET", "/mcp", null, "mcp-session-id", session), 404);
          try (var stream =
              stateless(who, "{}")
                  .begin(
                      "subscriptions/listen", "{'notifications':{'resourcesListChanged':true}}")) {
            assertThat(stream.next().at("/params/notifications")).hasToString("{}");
            return "";
          }
        });
    Stream.of(
            "prompts/list",
            "prompts/get",
            "resources/list",
            "resources/templates/list",
            "resources/read",
            "completion/complete")
        .forEach(
            method ->
                add(
                    "mcp " + method,
                    Expect.SHARED,
                    (who, run) -> {
                      assertThat(stateless(red, "{}").post(method, "{}").statusCode())
                          .isEqualTo(200);
                      return text(stateless(who, "{}").post(method, "{}"), 404);
                    }));
  }

  @ParameterizedTest
  @ValueSource(strings = {"inMemory", "sqlite"})
  void anotherTeamLearnsNothingAndChangesNothing(String store) throws IOException {
    serve(store);
    rest();
    jsonRpc();
    grpc();
    mcp();
    assertThat(
            new TreeSet<>(
                cases.keySet().stream().map(name -> name.replaceFirst(" #.*", "")).toList()))
        .containsExactlyInAnyOrderElementsOf(everything());

    String before = state();
    cases.forEach(this::tryAsBlue);
    assertThat(state()).isEqualTo(before);

    // The same requests do reach something when red sends them. Those that change it go last.
    Stream.of("^(?!POST /api).*", "POST /api.*")
        .forEach(
            group ->
                cases.forEach(
                    (name, each) -> {
                      if (each.expect() == Expect.OWN_ONLY && name.matches(group)) {
                        assertThat(each.probe().send(red, redRuns.get(0)))
                            .as(name)
                            .matches(this::showsRed);
                      }
                    }));
    cases.forEach(
        (name, each) -> {
          if (each.expect() == Expect.UNKNOWN) {
            String run = red.start(FAILS, INPUT + ",'wait':true");
            assertThat(each.probe().send(red, run).replace(run, NO_RUN))
                .as(name)
                .isNotEqualTo(each.probe().send(red, NO_RUN));
          }
        });
  }

  private void tryAsBlue(String name, Case each) {
    if (each.expect() == Expect.UNKNOWN) {
      String unknown = each.probe().send(blue, NO_RUN);
      redRuns.forEach(
          run ->
              assertThat(each.probe().send(blue, run).replace(run, NO_RUN))
                  .as(name)
                  .isEqualTo(unknown));
      return;
    }
    String answer = each.probe().send(blue, redRuns.get(0));
    assertThat(answer).as(name).matches(text -> !showsRed(text), "nothing of red's");
    if (each.expect() == Expect.FORBIDDEN) {
      assertThat(answer).as(name).matches("(?s)(403|PERMISSION_DENIED) .*");
    }
  }

  private boolean showsRed(String text) {
    return text.matches("(?s).*\"count\":[1-9].*")
        || text.contains(SECRET)
        || text.matches("(?s).*(/red/echo|red__echo|\"plugin\":\"w\").*")
        || redRuns.stream().anyMatch(text::contains);
  }

  /**
   * From the server's own tables. JSON-RPC's is a switch, so its cases are read from the source.
   */
  private Set<String> everything() throws IOException {
    Set<String> names = new TreeSet<>(gateway.stepgate.operations());
    // These have no data behind them: the console's files, and the route that reads the version
    // header.
    names.removeIf(name -> name.matches("GET /(ui.*)?|\\* /api/v1/\\*"));
    Pattern.compile("case \"(.+?)\"")
        .matcher(Files.readString(Path.of("src/main/java/dev/stepgate/server/rpc/RpcMethods.java")))
        .results()
        .forEach(found -> names.add("rpc " + found.group(1)));
    Stream.of(RuntimeMethod.values()).forEach(method -> names.add("rpc " + method.wireName()));
    return names;
  }

  private String state() {
    TeamClient operator = new TeamClient(gateway, "operator");
    List<Object> seen = new ArrayList<>();
    Stream.of("runs?team=red", "gates", "files/job.yaml", "triggers")
        .forEach(path -> seen.add(operator.get("/api/v1/" + path)));
    redRuns.forEach(
        run ->
            seen.add(
                operator.send("GET", "/api/v1/runs/" + run + "/events?follow=false", null).body()));
    return seen.toString();
  }
}
