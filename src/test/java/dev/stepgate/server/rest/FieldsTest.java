package dev.stepgate.server.rest;

import static dev.stepgate.server.rest.RestClient.tree;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.EngineCase;
import dev.stepgate.engine.Rig;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.Limits;
import dev.stepgate.testing.Await;
import java.net.http.HttpResponse;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class FieldsTest extends EngineCase {
  private static final String FLOW =
      """
      {'name':'outer','schemas':{'properties':{'variables':{'properties':{'k':{'default':'K'}}}}},'flows':{'inner':%s},
       'steps':[{'id':'first','component':'/echo','input':[{'$input':'$'},{'$variable':'k'}]},
                {'id':'each','flow':'inner','forEach':{'over':'steps.first'},'input':{'$item':'$'}}],'output':{'$step':'each'}}"""
          .formatted(Rig.calling("/echo", ""));

  private final Rig rig = replica(disk.connect());
  private final RestClient rest = new RestClient(rig, timers, Limits.defaults());

  private String ended() {
    String run = rest.start(FLOW, "'input':[5]");
    rest.get(run + "?wait=true");
    return run;
  }

  @Test
  void itSelectsThroughTheRelationsAndCollapsesDuplicates() {
    String run = ended();

    assertThat(
            rest.get(
                run
                    + "?fields=status,items.result,items.steps.id,children.status,status,flow.name"))
        .isEqualTo(
            tree(
                """
                {'status':'completed','items':[{'result':{'outcome':'success','result':[5,'K']},'steps':[{'id':'first'},{'id':'each'}]}],
                 'children':[{'status':'completed'},{'status':'completed'}],'flow':{'name':'outer'}}"""));
    assertThat(rest.get(run + "/steps?fields=input,attempts.input,attempts.partIndex").get("steps"))
        .isEqualTo(
            tree(
                """
                {'first':{'input':[5,'K'],'attempts':[{'input':[5,'K'],'partIndex':null}]},
                 'each':{'input':null,'attempts':[{'input':5,'partIndex':0},{'input':'K','partIndex':1}]}}"""));
    assertThat(rest.get(run + "/items?fields=steps&stepId=each").get("items"))
        .isEqualTo(tree("[{'steps':[{'id':'each','status':'completed'}]}]"));
  }

  @Test
  void inputsAreChargedOnceThoughTheyAreWorkedOutAgainAfterAWaitForRoom() {
    String flow =
        "{'steps':[{'id':'s','component':'/echo','forEach':{'over':'lists.range(300)'},'input':{'$expr':'input.startsWith(string(index))'}}],'output':{'$step':'s'}}";
    String text = "'" + "x".repeat(3_200_000) + "'";
    String run = rest.start(flow, "'input':[" + text + "," + text + "]");
    String fields = run + "?fields=items.input,items.steps.attempts.input";
    rest.get(run + "?wait=true&fields=status");
    // There is room for the journal, but not for the answer as well.
    Reservation room = rig.memory.reads().newReservation();
    room.set(rig.memory.reads().size() / 16 * 15 - 8_000_000);
    CompletableFuture<HttpResponse<String>> answer = rest.begin("GET", fields + "&itemIndex=0", "");
    Await.until(() -> rig.memory.reads().waiting(), readers -> readers == 1);
    assertThat(answer).isNotDone();
    room.close();

    assertThat(Await.result(answer).statusCode()).isEqualTo(200);
    assertThat(rest.expect(413, "GET", fields, "").toString()).contains("take too long");
  }

  @Test
  void theNumberOfQueriesDoesNotGrowWithTheRows() {
    List<Integer> queries = new ArrayList<>();
    for (int more : List.of(1, 40)) {
      IntStream.range(0, more).forEach(n -> ended());
      disk.queries.set(0);
      JsonNode runs =
          rest.get(
                  "/runs?rootsOnly=true&fields=items.steps.attempts,children.items.result,children.children.id")
              .get("runs");
      queries.add(disk.queries.get());
      assertThat(runs.findValues("outcome")).hasSize(2 * runs.size());
    }
    disk.queries.set(0);
    rest.get("/runs?fields=status,flow.name");

    assertThat(queries).containsExactly(5, 5);
    assertThat(disk.queries).hasValue(1);
  }

  @Test
  void everyWrongPathIsListedAndNothingIsStarted() {
    String deep = "children.".repeat(10) + "id";
    String message =
        rest.expect(
                400,
                "POST",
                "/runs?fields=status,a..b,statsu,status.x,," + deep,
                "{'flowId':'%s','input':[1]}".formatted(rest.store(FLOW)))
            .get("message")
            .asText();

    assertThat(message)
        .contains(
            "`a..b` is malformed",
            "did you mean `status`?",
            "`status.x` goes on",
            "`` is malformed",
            "more than 10 levels");
    assertThat(rest.get("/runs?fields=" + deep.substring("children.".length())).get("runs"))
        .isEmpty();
  }

  @Test
  void aGateIsListedAnsweredOnceAndItsRunCanBeResumed() {
    String run =
        rest.start(
            """
            {'steps':[{'id':'a/b c','component':'/builtin/gate','input':{'prompt':'Well?','choices':[1,2]}},{'id':'w','component':'/w','input':{'$step':'a/b c'}}],
             'output':{'$step':'w'}}""",
            "'input':[0]");
    String answer = run + "/steps/a%2Fb%20c/answer";
    assertThat(
            Await.until(() -> rest.get(run), now -> now.has("gates"))
                .at("/gates/0/prompt")
                .asText())
        .isEqualTo("Well?");

    rest.expect(409, "POST", run + "/resume", "");
    rest.expect(404, "POST", run + "/steps/nope/answer", "{'value':1}");
    rest.expect(422, "POST", answer, "{}");
    rest.expect(400, "POST", answer, "{'value':3}");
    rest.expect(200, "POST", answer, "{'value':2,'itemIndex':0}");
    rest.expect(409, "POST", answer, "{'value':1}");
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rest.get(run + "?wait=true");

    assertThat(
            rest.expect(
                    200,
                    "POST",
                    run + "/resume",
                    "{'wait':true,'overrides':{'w':{'value':{'component':'/echo'}}}}")
                .at("/results/0/result/result")
                .asInt())
        .isEqualTo(2);
    assertThat(
            RestClient.events(rest.lines(run + "/events")).stream()
                .map(event -> event.get("event").fieldNames().next()))
        .contains("GateOpened", "GateAnswered");
  }

  @Test
  void changingOneLeafOfAThousandBlobsSendsOnlyItAndItsAncestors() {
    assertThat(sync(-1)).isEqualTo(1111);
    assertThat(sync(-1)).isZero();
    assertThat(sync(567)).isEqualTo(4);
  }

  /**
   * Uploads a tree with ten children to a node and a thousand leaves; returns how many blobs it
   * sent.
   */
  private int sync(int changedLeaf) {
    Map<String, Json> graph = new HashMap<>();
    String root = node(0, 1000, changedLeaf, graph);
    int sent = 0;
    for (List<Json> blobs = List.of(); ; sent += blobs.size()) {
      JsonNode answer =
          rest.expect(
              200,
              "POST",
              "/blobs/sync",
              "{'root':'%s','blobs':%s}".formatted(root, Json.array(blobs)));
      if (answer.get("complete").asBoolean()) {
        return sent;
      }
      blobs =
          answer
              .get("missing")
              .valueStream()
              .map(id -> Json.object().put("data", graph.get(id.asText())).build())
              .toList();
    }
  }

  private static String node(int first, int leaves, int changedLeaf, Map<String, Json> graph) {
    Json content =
        leaves == 1
            ? Json.of(first == changedLeaf ? "changed" : "leaf " + first)
            : Json.array(
                IntStream.range(0, 10)
                    .mapToObj(
                        n ->
                            Json.object()
                                .put(
                                    "$blob",
                                    node(first + n * leaves / 10, leaves / 10, changedLeaf, graph))
                                .build())
                    .toList());
    String id = ContentId.of(content.toBytes());
    graph.put(id, content);
    return id;
  }
}
