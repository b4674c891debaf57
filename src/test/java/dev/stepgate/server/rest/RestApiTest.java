package dev.stepgate.server.rest;

import static dev.stepgate.engine.Rig.CHAIN;
import static dev.stepgate.engine.Rig.calling;
import static dev.stepgate.engine.Rig.evaluating;
import static dev.stepgate.server.rest.RestClient.tree;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.EngineCase;
import dev.stepgate.engine.Rig;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestGateway;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RestApiTest extends EngineCase {
  private static final String NO_RUN = "/runs/00000000-0000-0000-0000-000000000000";

  private final Rig rig = inMemory();
  private final RestClient rest =
      new RestClient(rig, timers, new Limits(4096, 1 << 20, 16, 1000, 64, 4096));

  @Test
  void theOpenApiDocumentHasExactlyTheRoutesAndNoLooseReference() {
    JsonNode document = rest.get("/openapi.json");
    List<String> documented = new ArrayList<>();
    document
        .get("paths")
        .properties()
        .forEach(
            path ->
                path.getValue()
                    .fieldNames()
                    .forEachRemaining(
                        method ->
                            documented.add(method.toUpperCase(Locale.ROOT) + " " + path.getKey())));

    assertThat(documented)
        .containsExactlyInAnyOrderElementsOf(
            rest.api.face().routes().stream()
                .map(route -> route.methods().get(0) + " " + route.path())
                .distinct()
                .toList());
    assertThat(document.findValuesAsText("$ref"))
        .isNotEmpty()
        .noneMatch(ref -> document.at(ref.substring(1)).isMissingNode());
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          404 | GET    | /nothing                 | ""                        | no such route
          404 | GET    | /runs//items             | ""                        | no such route
          405 | PUT    | /runs                    | ""                        | POST, GET
          400 | POST   | /flows                   | {                         | not usable JSON
          400 | POST   | /flows                   | [[[[[[[[[[[[[[[[[]]]]]]]]]]]]]]]]] | limits.maxDepth
          422 | POST   | /flows                   | {}                        | `flow` is missing
          422 | POST   | /flows                   | {'flow':{'steps':[{'id':'a'}]}} | component
          422 | POST   | /runs                    | {'flowId':'x','input':{}} | `input` must be a list
          400 | POST   | /runs                    | {'flowId':'x','input':[],'maxConcurrency':0} | at least 1
          404 | POST   | /runs                    | {'flowId':'x','input':[]} | no such flow
          400 | GET    | /runs/7                  | ""                        | must be a UUID
          400 | GET    | /runs?limit=-1           | ""                        | `limit`
          400 | GET    | /runs?status=odd         | ""                        | recoveryFailed
          400 | GET    | /runs?rootsOnly=yes      | ""                        | true or false
          400 | POST   | /blobs                   | {'data':1,'blobType':'x'} | blob type
          404 | GET    | /blobs/x                 | ""                        | no such blob
          """)
  void aBadRequestIsToldWhatIsWrong(
      int status, String method, String path, String body, String words) {
    JsonNode error = rest.expect(status, method, path, body);

    assertThat(error.get("code").asInt()).isEqualTo(status);
    assertThat(error.get("message").asText()).contains(words);
  }

  @Test
  void aBodyOfTheWrongTypeOrSizeAndAnUnknownRunAreRefused() {
    assertThat(
            Await.result(
                    rest.send("POST", "/runs", new byte[1], HttpResponse.BodyHandlers.ofString()))
                .statusCode())
        .isEqualTo(415);
    assertThat(rest.expect(413, "POST", "/blobs", " ".repeat(5000)).toString())
        .contains("limits.maxMessageBytes");
    for (String tail : List.of("?wait=true", "/items", "/steps", "/flow", "/events")) {
      rest.expect(404, "GET", NO_RUN + tail, "");
    }
    rest.expect(404, "POST", NO_RUN + "/cancel", "");
    rest.expect(404, "DELETE", NO_RUN, "");
  }

  @Test
  void tellsAboutItself() {
    assertThat(rest.get("/health").get("version").asText()).isEqualTo("1.2.3");
    assertThat(rest.get("/components"))
        .isEqualTo(
            tree(
                "{'components':[{'component':'/a'},{'component':'/b','description':'second','input_schema':{}}]}"));
    assertThat(rest.get("/components?includeSchemas=false").toString()).doesNotContain("schema");
  }

  @Test
  void aFlowIsStoredUnlessFatalOrDryAndDeletedOnceNoRunNeedsIt() {
    String flow =
        "{'schemas':{'properties':{'variables':{'properties':{'v':{'env_var':'V'}}}}},'test':{'cases':[{'name':'c','input':1}]}}";
    for (String unstored :
        List.of("{'flow':{'output':{'$step':'x'}}}", "{'dryRun':true,'flow':" + flow + "}")) {
      JsonNode answer = rest.expect(200, "POST", "/flows", unstored);
      assertThat(answer.get("stored").asBoolean()).isFalse();
      rest.expect(404, "GET", "/flows/" + answer.get("flowId").asText(), "");
    }
    String id = rest.store(flow);
    assertThat(rest.get("/flows/" + id).get("allExamples"))
        .isEqualTo(tree("[{'name':'c','input':1}]"));
    assertThat(rest.get("/flows/" + id + "/variables").get("envVars")).isEqualTo(tree("{'v':'V'}"));
    String run = rest.start(flow, "'input':[]");
    rest.get(run + "?wait=true");

    rest.expect(409, "DELETE", "/flows/" + id, "");
    rest.expect(200, "DELETE", run, "");
    rest.expect(200, "DELETE", "/flows/" + id, "");

    rest.expect(404, "GET", run, "");
    rest.expect(404, "POST", "/runs", "{'flowId':'%s','input':[1]}".formatted(id));
  }

  @Test
  void aBlobThatIsNoSoundFlowDoesNotRun() {
    String data =
        rest.expect(200, "POST", "/blobs", "{'data':{'output':1}}").get("blobId").asText();
    String fatal =
        rest.expect(200, "POST", "/blobs", "{'data':{'output':{'$step':'x'}},'blobType':'flow'}")
            .get("blobId")
            .asText();

    rest.expect(400, "GET", "/flows/" + data, "");
    rest.expect(404, "POST", "/runs", "{'flowId':'%s','input':[1]}".formatted(data));
    rest.expect(400, "POST", "/runs", "{'flowId':'%s','input':[1]}".formatted(fatal));
  }

  @Test
  void statusesAndResultsAreLiveAndACancelIsForGood() {
    String run = rest.start(CHAIN, "'input':['x','y','z'],'maxConcurrency':1");
    rig.nextCall().succeed("1");
    rig.nextCall().succeed("9007199254740993");
    Rig.Held running = rig.nextCall();

    assertThat(rest.get(run + "/items").at("/items/0/result"))
        .isEqualTo(tree("{'outcome':'success','result':9007199254740993}"));
    assertThat(rest.get(run).at("/itemDetails/1"))
        .isEqualTo(
            tree(
                "{'itemIndex':1,'status':'running','input':'y','steps':[{'stepId':'a','status':'running'},{'stepId':'b','status':'blocked'}]}"));
    assertThat(rest.get(run + "/steps").findValuesAsText("status"))
        .containsExactly("running", "blocked");
    assertThat(rest.get(run + "/steps?itemIndex=0").findValuesAsText("status"))
        .containsExactly("completed", "completed");
    rest.expect(400, "GET", run + "/steps?itemIndex=3", "");
    rest.expect(409, "DELETE", run, "");

    assertThat(rest.expect(200, "POST", run + "/cancel", "").get("items"))
        .isEqualTo(tree("{'total':3,'completed':1,'running':0,'failed':0,'cancelled':2}"));
    running.awaitAbort();
    rest.expect(409, "POST", run + "/cancel", "");
    assertThat(rest.get(run + "/items").findValuesAsText("status"))
        .containsExactly("completed", "cancelled", "cancelled");
  }

  @Test
  void aWaitThatTimesOutAnswersWithTheRunningRunWhichGoesOn() {
    CompletableFuture<HttpResponse<String>> waiting =
        rest.begin(
            "POST",
            "/runs",
            "{'flowId':'%s','input':[1],'wait':true,'timeoutSecs':9}"
                .formatted(rest.store(calling("/w", ""))));

    timers.advance(timers.awaitAlarm(Duration.ofSeconds(9)::equals));

    JsonNode answer = Json.parse(Await.result(waiting).body()).tree();
    assertThat(answer.get("results")).isEqualTo(tree("[{'itemIndex':0,'status':'running'}]"));
    rig.nextCall().succeed("2");
    assertThat(
            rest.get("/runs/" + answer.get("runId").asText() + "?wait=true").get("status").asText())
        .isEqualTo("completed");
  }

  @Test
  void overridesPatchOneRunAndARefusedOneLeavesNoRun() {
    String flow = calling("/echo", "");
    rest.expect(
        400,
        "POST",
        "/runs",
        "{'flowId':'%s','input':[1],'overrides':{'steps':{'x':{'value':{}}}}}"
            .formatted(rest.store(flow)));
    assertThat(rest.get("/runs").get("runs")).isEmpty();

    String run =
        rest.start(flow, "'input':[1],'overrides':{'steps':{'s':{'value':{'input':'patched'}}}}");

    assertThat(rest.get(run + "?wait=true").get("overrides").toString()).contains("patched");
    assertThat(rest.get(run + "/items").at("/items/0/result/result").asText()).isEqualTo("patched");
    assertThat(rest.get(run + "/flow").toString()).doesNotContain("patched");
  }

  @Test
  void theListIsNewestFirstAndFiltered() {
    String older =
        rest.get(rest.start(evaluating("{'name':'a b'}"), "'input':[1]") + "?wait=true")
            .get("runId")
            .asText();
    String newer = rest.get(rest.start(CHAIN, "'input':[1]")).get("runId").asText();

    assertThat(rest.get("/runs?rootsOnly=true").findValuesAsText("runId"))
        .containsExactly(newer, older);
    assertThat(rest.get("/runs?offset=2&limit=5").findValuesAsText("runId")).containsExactly(older);
    assertThat(rest.get("/runs?status=running").findValuesAsText("runId")).containsExactly(newer);
    assertThat(
            rest.get("/runs?flowName=a+b&maxDepth=1&rootRunId=" + older)
                .findValuesAsText("parentRunId"))
        .containsExactly(older);
  }

  @Test
  void anIdempotencyKeyGivesTheSameRunForTheSameRequestOnly() {
    String request = "{'flowId':'" + rest.store(calling("/echo", "")) + "','input':[%s],'wait':%s}";

    JsonNode first =
        rest.expect(
            202,
            "POST",
            "/runs",
            request.formatted("{'a':1,'b':2}", false),
            "Idempotency-Key",
            "k");
    JsonNode again =
        rest.expect(
            200,
            "POST",
            "/runs",
            request.formatted("{'b':2, 'a':1}", true),
            "Idempotency-Key",
            "k");

    assertThat(again.get("runId")).isEqualTo(first.get("runId"));
    assertThat(again.at("/results/0/result/result/a").asInt()).isEqualTo(1);
    rest.expect(409, "POST", "/runs", request.formatted("3", false), "Idempotency-Key", "k");
    assertThat(rest.get("/runs").get("runs")).hasSize(1);
  }

  @Test
  void aSecretShowsNowhereButInTheRootsOwnOutput() {
    String run =
        rest.start(
            """
            {'schemas':{'properties':{'variables':{'properties':{'key':{'is_secret':true}}}}},
             'steps':[{'id':'sub','component':'/builtin/eval','input':{'workflow':{'output':[{'$variable':'key'}]},'input':{'$variable':'key'}}},
                      {'id':'w','component':'/w','input':{'$step':'sub'}}],
             'output':{'$step':'w'}}""",
            "'input':['hunter2',2],'variables':{'key':'hunter2'},'overrides':{'w':{'value':{'metadata':{'a':'hunter2'}}}}");
    rig.nextCall().succeed("'hunter2'");
    rig.nextCall()
        .fail(
            new RpcError(ErrorCodes.COMPONENT_FAILED, "bad key hunter2", Json.of("hunter2")),
            Outcome.Cause.SENT);
    String child = "/runs/" + rest.get("/runs?limit=1").at("/runs/0/runId").asText();

    List<Object> shown =
        new ArrayList<>(
            List.of(
                rest.get(run + "?wait=true"),
                rest.get(child),
                rest.get(child + "/items"),
                rest.get(child + "/flow")));
    shown.add(
        RestClient.events(
            rest.lines(run + "/events?includeResults=true&includeSubRuns=true&since=3")));
    shown.add(rest.get(run + "/items").at("/items/1"));

    assertThat(shown)
        .allSatisfy(
            answer ->
                assertThat(answer.toString()).contains("[redacted]").doesNotContain("hunter2"));
    assertThat(rest.get(run + "/items").at("/items/0/result/result").asText()).isEqualTo("hunter2");
  }

  @Test
  void blobsComeBackAsJsonOrAsBytesAndAFilenameStaysText() {
    JsonNode put =
        rest.expect(
            200, "POST", "/blobs", "{'data':{ 'b':1, 'a':2 },'filename':'é\\r\\nX: \\u0022.json'}");
    String path = "/blobs/" + put.get("blobId").asText();
    assertThat(path).endsWith("a1d46c3cdb4e5795c8d637f80daeb578ebb1a9a65dc1ed5f11f51794c3c89f3a");
    assertThat(rest.get(path).get("data")).isEqualTo(tree("{'b':1,'a':2}"));
    assertThat(download(path).headers().firstValue("content-disposition"))
        .contains(
            "attachment; filename=\"___X: _.json\"; filename*=UTF-8''%C3%A9%0D%0AX%3A%20%22.json");

    byte[] bytes = {0, 1, 2, (byte) 255};
    Await.result(
        rest.send(
            "POST",
            "/blobs",
            bytes,
            HttpResponse.BodyHandlers.ofString(),
            "Content-Type",
            "application/octet-stream"));
    String binary = "/blobs/" + ContentId.of(bytes);
    assertThat(download(binary).body()).isEqualTo(bytes);
    assertThat(download(binary).headers().firstValue("x-blob-type")).contains("binary");
    assertThat(rest.expect(406, "GET", binary, "").toString()).contains("application/octet-stream");
  }

  @Test
  void anUnreachableStoreIs503WithRetryAfter() {
    RestClient durable = new RestClient(replica(disk.connect()), timers, Limits.defaults());
    String flowId = durable.store(CHAIN);
    disk.unreachable = true;

    HttpResponse<String> refused =
        Await.result(
            durable.begin("POST", "/runs", "{'flowId':'%s','input':[1]}".formatted(flowId)));

    assertThat(refused.statusCode()).isEqualTo(503);
    assertThat(refused.headers().firstValue("retry-after")).isPresent();
  }

  @Test
  void aRunTakesNoMoreItemsThanTheLimit() {
    try (TestGateway gateway = TestGateway.start("limits: { maxBatchItems: 2 }")) {
      String run = "{\"flowId\":\"" + gateway.storeFlow("{\"output\":1}") + "\",\"input\":%s}";
      assertThat(gateway.post("/api/v1/runs", run.formatted("[1,2]")).statusCode()).isEqualTo(202);
      HttpResponse<String> refused = gateway.post("/api/v1/runs", run.formatted("[1,2,3]"));
      assertThat(refused.body()).contains("limits.maxBatchItems");
      assertThat(refused.statusCode()).isEqualTo(413);
    }
  }

  @Test
  void aBlobWithHalfASurrogatePairIsRefused() {
    rest.expect(400, "POST", "/blobs", "{'data':'\\ud83d'}");
    rest.expect(200, "POST", "/blobs", "{'data':'\\ud83d\\ude00'}");
  }

  @Test
  void runIdsAreVersion7AndBeginWithTheirTime() {
    UUID id =
        UUID.fromString(rest.start("{'output':1}", "'input':[1]").substring("/runs/".length()));
    assertThat(List.of(id.version(), id.variant())).containsExactly(7, 2);
    assertThat(id.getMostSignificantBits() >>> 16).isEqualTo(timers.instant().toEpochMilli());
  }

  private HttpResponse<byte[]> download(String path) {
    return Await.result(
        rest.send(
            "GET",
            path,
            new byte[0],
            HttpResponse.BodyHandlers.ofByteArray(),
            "Accept",
            "application/octet-stream"));
  }
}
