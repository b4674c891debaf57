package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Handler;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The commands that run something: run, submit, call and repl. */
@ExtendWith(VertxExtension.class)
class RunningCommandsTest {
  private static final String FLOW =
      """
      schemas: { type: object, properties: { variables: { type: object, properties: { tone: { type: string } } } } }
      steps:
        - id: say
          component: /builtin/create_messages
          input: { user_prompt: { $input: text } }
      output: [{ $step: say, path: "messages[0].content" }, { $variable: tone }]
      """;

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private Shell shell;

  @BeforeEach
  void writeFlow() throws IOException {
    shell = new Shell(folder).with("flow.yaml", FLOW);
  }

  private static String success(String text, String tone) {
    return "{\"outcome\":\"success\",\"result\":[\"" + text + "\",\"" + tone + "\"]}\n";
  }

  @Test
  void standardOutputHasTheResultAloneWhereverTheInputComesFrom() throws IOException {
    shell.with("in.YML", "\uFEFFtext: é\r\n").stdin = "{\"text\":\"é\"}";
    for (String input :
        List.of(
            "",
            " --input in.YML",
            " --input-json={\"text\":\"é\"}",
            " --input-yaml {\"text\":é}")) {
      Shell.Ran ran =
          shell.run("--log-level debug --log-destination stdout run --flow flow.yaml" + input);
      assertThat(ran.out()).as(ran.err()).isEqualTo(success("é", ""));
      assertThat(ran.err()).containsPattern("run_id: [0-9a-f]{32}\n");
    }
  }

  @Test
  void variablesAndOverridesApplyInOrder() throws IOException {
    shell
        .with("o.yaml", "steps: { say: { value: { input: { user_prompt: file } } } }")
        .environment
        .put("STEPFLOW_VAR_TONE", "warm");
    assertThat(
            shell
                .run("run --flow flow.yaml --input-json {} --env-variables --overrides o.yaml")
                .out())
        .isEqualTo(success("file", "warm"));
    assertThat(
            shell
                .run(
                    "run --flow flow.yaml --input-json {} --variables-json {\"tone\":\"dry\"} --overrides o.yaml --overrides-json {\"say\":{\"value\":{\"input\":{\"user_prompt\":\"inline\"}}}} --output out.yaml")
                .out())
        .isEmpty();
    assertThat(shell.read("out.yaml"))
        .isEqualTo("outcome: success\nresult:\n  - inline\n  - dry\n");
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aBatchGivesALineForEachInputAndFailsIfOneDoes(boolean onServer) throws IOException {
    String command =
        onServer
            ? "submit-batch --token some-secret --url "
                + opened
                    .gateway(
                        TestGateway.pool("url: 'http://127.0.0.1:1'")
                            + "auth: { tokens: [{ name: t, token: some-secret, scopes: [run] }] }")
                    .url()
                + "/api/v1"
            : "run";
    shell.with("in.jsonl", "{\"text\":\"a\"}\r\n\r\n{}\r\n{\"text\":\"c\"}").watched = true;
    Shell.Ran ran = shell.run(command + " --flow flow.yaml --inputs in.jsonl --max-concurrent 2");
    assertThat(ran.out())
        .startsWith(success("a", "") + "{\"outcome\":\"failed\"")
        .endsWith(success("c", ""))
        .hasLineCount(3);
    assertThat(ran.err()).contains("] 3/3, 1 failed\n");
    assertThat(ran.status()).isEqualTo(1);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      run --flow flow.yaml --inputs bad.jsonl                      | 1 | bad.jsonl:3: expected
      run --flow misspelt.yaml --input-json {}                     | 1 | misspelt.yaml:6:
      run --flow misspelt.yaml --input-json {}                     | 1 | did you mean `say`?
      run --flow none.yaml --input-json {}                         | 1 | none.yaml: there is no such file
      run --flow flow.yaml --input-json {} --output no/out.json    | 1 | cannot be written
      run --flow flow.yaml --input-json {} --overrides-json {"x":{"value":{}}} | 1 | --overrides-json:1:
      run --flow flow.yaml                                         | 2 | there is no input
      run --flow flow.yaml --input-json {} --inputs bad.jsonl      | 2 | only one of
      run --flow flow.yaml --input-json {} --trace-enabled         | 2 | --otlp-endpoint
      run --flow flow.yaml --input-json {} --log-file no/my.log    | 1 | my.log: there is no such file or folder
          call /x --trace-enabled --otlp-endpoint localhost:4317       | 2 | must be like http://
          serve --config-stdin -c c.yml                                | 2 | only one of --config and
        serve --threads 0                                            | 2 | --threads at least 1
        rnu                                                          | 2 | Unmatched argument
      submit --flow flow.yaml --input-json {} --url http://127.0.0.1:1 | 1 | no answer from http://127.0.0.1:1
      """)
  void aMistakeIsReportedBeforeAnythingRuns(String line, int status, String message)
      throws IOException {
    Shell.Ran ran =
        shell
            .with("bad.jsonl", "{}\n\n{\"a\":}\n")
            .with("misspelt.yaml", FLOW.replace("$step: say", "$step: sya"))
            .run(line);
    assertThat(ran.err()).contains(message).doesNotContain("run_id");
    assertThat(ran.out()).isEmpty();
    assertThat(ran.status()).isEqualTo(status);
  }

  @Test
  void aRunGivesItsResultEvenIfNoneIsToBeKept() throws IOException {
    shell.with("stepflow-config.yml", "retention: { maxRuns: 0 }").with("one.yaml", "output: 1");

    assertThat(shell.run("run --flow one.yaml --input-json {}").out())
        .isEqualTo("{\"outcome\":\"success\",\"result\":1}\n");
  }

  @Test
  void waitingForARunOutlastsABalancerWithNobodyBehindIt(Vertx vertx) {
    String id = UUID.randomUUID().toString();
    UnaryOperator<String> run =
        status ->
            "{\"runId\":\""
                + id
                + "\",\"status\":\""
                + status
                + "\",\"items\":{\"total\":1,\"completed\":1,\"running\":0,\"failed\":0,\"cancelled\":0}}";
    Queue<Map.Entry<Integer, String>> answers =
        new ConcurrentLinkedQueue<>(
            List.of(
                Map.entry(202, run.apply("running")),
                Map.entry(502, "no upstream"),
                Map.entry(200, run.apply("completed")),
                Map.entry(503, "no upstream"),
                Map.entry(
                    200,
                    "{\"items\":[{\"status\":\"completed\",\"result\":"
                        + success("a", "b")
                        + "}]}")));
    int port =
        serve(
            vertx,
            request -> {
              Map.Entry<Integer, String> answer = answers.remove();
              request.response().setStatusCode(answer.getKey()).end(answer.getValue());
            });

    Shell.Ran ran = shell.run("resume " + id + " --url http://127.0.0.1:" + port);

    assertThat(ran.out()).as(ran.err()).isEqualTo(success("a", "b"));
  }

  @Test
  void aCollectorsRefusalIsALineOfTheLog(Vertx vertx) {
    int port =
        serve(
            vertx,
            request ->
                request
                    .response()
                    .putHeader("content-type", "application/grpc")
                    .putTrailer("grpc-status", "7")
                    .end(Buffer.buffer(new byte[5])));

    Shell.Ran ran =
        shell.run(
            "run --flow flow.yaml --input-json {} --log-format json --trace-enabled --metrics-enabled --otlp-endpoint http://127.0.0.1:"
                + port);

    assertThat(ran.err().lines().filter(line -> line.contains("Failed to export")))
        .hasSizeGreaterThanOrEqualTo(2)
        .allMatch(line -> Json.parse(line).isObject());
  }

  private static int serve(Vertx vertx, Handler<HttpServerRequest> handler) {

    return Await.result(vertx.createHttpServer().requestHandler(handler).listen(0, "127.0.0.1"))
        .actualPort();
  }

  @Test
  void callReachesOneComponentHereOrThroughAServer() throws IOException {
    String config = TestGateway.pool(TestGateway.urls(opened.worker().echoing()));
    shell.with("stepflow-config.yml", config);
    for (String where : List.of("", " --url " + opened.gateway(config).url())) {
      assertThat(shell.run("call /w/echo --input-json [1.0]" + where))
          .isEqualTo(new Shell.Ran(0, "{\"outcome\":\"success\",\"result\":[1.0]}\n", ""));
      assertThat(shell.run("call /none --input-json 1" + where).status()).isEqualTo(1);
    }
  }

  @Test
  void theReplRemembersItsLastRunAndSurvivesMistakes() {
    shell.stdin =
        "status\nrun --flow flow.yaml --input-json '{\"text\": \"a b\"}'\nnonsense\nrerun --variables-json {\"tone\":\"dry\"}\ninput\nquit\nhelp\n";
    Shell.Ran ran = shell.run("repl");
    assertThat(ran.out())
        .isEqualTo(success("a b", "") + success("a b", "dry") + "{\"text\":\"a b\"}\n");
    assertThat(ran.err())
        .contains("stepflow> ", "nothing has been run yet", "no command `nonsense`");
  }

  @Test
  void stepflowsTelemetryFlagsPushSpansMetricsAndLogsByGrpc(Vertx vertx) {
    Map<String, String> received = new ConcurrentHashMap<>();
    int port =
        serve(
            vertx,
            request ->
                request
                    .body()
                    .onSuccess(
                        body -> {
                          received.merge(
                              request.path().replaceAll(".*\\.|/.*", ""),
                              body.toString(ISO_8859_1),
                              String::concat);
                          request
                              .response()
                              .putHeader("content-type", "application/grpc")
                              .putTrailer("grpc-status", "0")
                              .end(Buffer.buffer(new byte[5]));
                        }));
    shell.run(
        "run --flow flow.yaml --input-json {\"text\":1} --trace-enabled --metrics-enabled --log-level debug --log-destination otlp --otlp-endpoint http://127.0.0.1:"
            + port);
    assertThat(received.get("TraceService")).contains("attempt");
    assertThat(received.get("MetricsService")).contains("stepgate.calls");
    assertThat(received.get("LogsService")).contains("attempt 1 of /builtin/create_messages");
  }

  @Test
  void inputVariablesAndOverridesMayBeYaml() throws IOException {
    shell.with("v.yaml", "tone: filed").stdin = "text: piped";
    String run = "run --flow flow.yaml --stdin-format yaml ";
    assertThat(shell.run(run + "--variables v.yaml").out()).isEqualTo(success("piped", "filed"));
    assertThat(
            shell
                .run(
                    run
                        + "--variables-yaml {\"tone\":dry} --overrides-yaml {\"say\":{\"value\":{\"input\":{\"user_prompt\":patched}}}}")
                .out())
        .isEqualTo(success("patched", "dry"));
    assertThat(shell.run(run + "--variables v.yaml --variables-yaml {}").status()).isEqualTo(2);
  }

  @Test
  void runBatchIsRunAndALogFileIsAppendedTo() throws IOException {
    Shell.Ran ran =
        shell
            .with("in.jsonl", "{\"text\":\"a\"}\n{\"text\":1}")
            .with("my.log", "earlier\n")
            .run(
                "run-batch --flow flow.yaml --inputs in.jsonl --log-level debug --log-file my.log");
    assertThat(ran.out()).startsWith(success("a", "")).hasLineCount(2);
    assertThat(shell.read("my.log")).startsWith("earlier\n").contains("attempt 1 of /builtin/");
    assertThat(ran.err()).doesNotContain("attempt");
  }

  @ParameterizedTest
  @ValueSource(strings = {"text", "json"})
  void theLogHasNeitherASecretNorAComplaintAboutItsKeywords(String format) throws IOException {
    WireWorker worker =
        opened
            .worker()
            .script(call -> call.error(-32100, "refused " + call.params().get("input").asText()));
    Shell.Ran ran =
        shell
            .with("stepflow-config.yml", TestGateway.pool(TestGateway.urls(worker)))
            .with(
                "flow.yaml",
                """
      schemas: { properties: { variables: { properties: { key: { type: string, is_secret: true, env_var: KEY, only_%s: 1 } } } } }
      steps: [{ id: s, component: /w/x, input: { $variable: key } }]
      output: { $step: s }
      """
                    .formatted(format))
            .run(
                "run --flow flow.yaml --input-json 1 --variables-json {\"key\":\"hunter2\"} --log-level trace --log-format "
                    + format);
    assertThat(ran.err())
        .contains("refused [redacted]")
        .doesNotContain("hunter2", "Unknown keyword");
  }
}
