package dev.stepgate.server.auth;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/**
 * A gateway on which the team `red` has work of every kind, and the ways to ask it about that work.
 */
abstract class TwoTeams {
  /** It is in red's inputs, labels, prompts and answers. */
  static final String SECRET = "classified";

  static final String NO_RUN = "01900000-0000-7000-8000-000000000000";
  static final String GATE =
      "{'name':'asks','steps':[{'id':'ask','component':'/builtin/gate','input':{'prompt':{'$input':'$'}}}],'output':{'$step':'ask'}}";
  static final String NESTED =
      "{'steps':[{'id':'ask','component':'/builtin/eval','input':{'workflow':{'$literal':"
          + GATE
          + "},'input':{'$input':'$'}}}],'output':{'$step':'ask'}}";
  static final String FAILS =
      "{'name':'fails','steps':[{'id':'ask','component':'/builtin/fail','input':{'message':{'$input':'$'}}}],'output':{'$step':'ask'}}";
  static final String INPUT = "'input':['" + SECRET + "'],'labels':{'k':'" + SECRET + "'}";

  enum Expect {
    /** Red's run gets the answer of a run that does not exist, except from red. */
    UNKNOWN,
    /** Red's answer shows its own, and blue's does not. */
    OWN_ONLY,
    FORBIDDEN,
    /** It is not about any team. */
    SHARED
  }

  /** Sends a request about that run, and gives the status and the body. */
  interface Probe {
    String send(TeamClient who, String run);
  }

  record Case(Expect expect, Probe probe) {}

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  final WireWorker worker = opened.worker();
  final Map<String, Case> cases = new TreeMap<>();
  final List<String> redRuns = new ArrayList<>();
  TestGateway gateway;
  TeamClient red;
  TeamClient blue;
  GrpcClient grpc;
  String task;
  String session;
  JsonNode requestState;

  void serve(String store) throws IOException {
    Path flows = Files.createDirectory(folder.resolve("flows"));
    Files.writeString(
        flows.resolve("job.yaml"),
        """
        triggers: [{ type: webhook }]
        metadata: { mcp: { gates: [ask] } }
        steps: [{ id: ask, component: /builtin/gate, input: { prompt: Go on } }]
        output: { $step: ask }
        """);
    worker.script(call -> call.output("\"" + SECRET + "\""));
    gateway =
        opened.keep(
            TestGateway.start(
                TestGateway.config(
                    """
        plugins:
          builtin: { type: builtin }
          w: { type: stepflow, url: '%s' }
          asking: { type: stepflow, url: '%s' }
          docs: { type: mcp, url: 'http://127.0.0.1:%d/mcp' }
        routes:
          "/builtin/{*component}": [{ plugin: builtin }]
          "/red/{*component}": [{ plugin: w }]
          "/ask/{*component}": [{ plugin: asking }]
        mcp: { tools: ['*'], passThrough: [docs] }
        storageConfig: { type: %s }
        auth:
          tokens:
            - { name: ci, token: red, scopes: [admin], team: red }
            - { name: ci, token: blue, scopes: [admin], team: blue }
            - { name: operator, token: operator, scopes: [admin] }
          teams: { red: {}, blue: { components: [/builtin/*, /ask/*] } }
        """
                        .formatted(
                            worker.url(),
                            askingWorker().url(),
                            opened.worker().script(call -> call.json(404, "")).port(),
                            store.equals("sqlite")
                                ? "sqlite, databaseUrl: 'sqlite:" + folder.resolve("runs.db") + "'"
                                : store),
                    flows)));
    red = new TeamClient(gateway, "red");
    blue = new TeamClient(gateway, "blue");
    grpc = opened.keep(new GrpcClient(gateway.stepgate.port()));
    String answered = red.start(GATE, INPUT);
    red.awaitGates(1);
    red.post("/api/v1/runs/" + answered + "/steps/ask/answer", "{'value':'" + SECRET + "'}");
    red.awaitEnd(answered);
    red.start(GATE, INPUT);
    red.start(NESTED, INPUT);
    red.start(FAILS, INPUT + ",'wait':true", "idempotency-key", "k");
    task = stateless(red, McpClient.TASKS).call("job", "{}").at("/result/taskId").asText();
    requestState = stateless(red, McpClient.FORMS).call("job", "{}").at("/result/requestState");
    session = initialize(red).headers().firstValue("mcp-session-id").orElseThrow();
    red.awaitGates(4);
    red.get("/api/v1/runs").get("runs").forEach(run -> redRuns.add(run.get("runId").asText()));
    assertThat(redRuns).hasSize(7);
    assertThat(task).isNotEmpty();
  }

  /** Its output is the answer to a runs/get for its input. */
  WireWorker askingWorker() {
    return opened
        .worker()
        .script(
            call -> {
              JsonNode answer =
                  Await.result(
                      call.stream()
                          .ask("runs/get", "{\"runId\":" + call.params().get("input") + "}"));
              call.output(answer.get(answer.has("error") ? "error" : "result").toString());
            });
  }

  McpClient stateless(TeamClient who, String capabilities) {
    return McpClient.stateless(gateway.url(), capabilities)
        .with("authorization", "Bearer " + who.token());
  }

  static HttpResponse<String> initialize(TeamClient who) {
    return who.send(
        "POST", "/mcp", TestGateway.message("initialize", "{'protocolVersion':'2025-06-18'}"));
  }

  void add(String name, Expect expect, Probe probe) {
    cases.put(name + " #" + cases.size(), new Case(expect, probe));
  }

  /** Adds a case for each version of the API. */
  void http(Expect expect, String route, String query, String body) {
    String[] parts = route.split(" ", 2);
    String name =
        route.contains("/files/") ? "job.yaml" : route.contains("/steps/") ? "ask" : "job";
    String path = parts[1].replaceAll("\\{(?!id})\\w+}", name) + query;
    add(
        route,
        expect,
        (who, run) ->
            Stream.of("0.11", "0.13")
                .map(
                    api ->
                        who.send(parts[0], path.replace("{id}", run), body, ApiVersion.HEADER, api))
                .map(answer -> answer.statusCode() + " " + answer.body())
                .collect(Collectors.joining("\n")));
  }

  void rpc(Expect expect, String method, String params) {
    add(
        "rpc " + method,
        expect,
        (who, run) -> {
          HttpResponse<String> answer =
              who.send("POST", "/", TestGateway.message(method, params.replace("{id}", run)));
          return answer.statusCode() + " " + answer.body();
        });
  }

  void grpc(Expect expect, String method, String message) {
    add(
        "POST /stepflow.v1." + method,
        expect,
        (who, run) -> {
          GrpcClient.Call call = grpc.call(method, message.replace("{id}", run), who.headers());
          return call.end().status() + " " + call.end().message() + call.answers();
        });
  }

  static String text(HttpResponse<String> answer, int status) {
    return text(answer, status, "");
  }

  static String text(HttpResponse<String> answer, int status, String part) {
    assertThat(answer.statusCode()).as(answer.body()).isEqualTo(status);
    assertThat(answer.body()).contains(part);
    return answer.body();
  }
}
