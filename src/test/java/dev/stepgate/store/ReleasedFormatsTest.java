package dev.stepgate.store;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.app.Stepgate;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.ReleasedStores;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A database as a release left it must open, whole, in every later one. */
class ReleasedFormatsTest {
  private static final Map<String, String> KEY = Map.of("STEPGATE_SECRET_KEY", ReleasedStores.KEY);
  private static final String SECRET = "the fixture's secret";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  @ParameterizedTest
  @ValueSource(strings = {"sqlite", "postgresql"})
  void endedRunsAreReadAndAnOpenOneGoesOnWhereItWas(String type) throws IOException {
    assertThat(ReleasedStores.dump(1))
        .doesNotContain(HexFormat.of().formatHex(SECRET.getBytes(UTF_8)));
    WireWorker worker = opened.worker();
    String config = restored(1, type, worker);
    TestGateway gateway = opened.keep(TestGateway.start(config, Stepgate.Environment.of(KEY)));
    Function<String, String> path =
        name ->
            "/api/v1/runs/"
                + TestGateway.json(gateway.get("/api/v1/runs?flowName=" + name))
                    .at("/runs/0/runId")
                    .asText();

    JsonNode ended = TestGateway.json(gateway.get(path.apply("ended") + "/items"));
    assertThat(ended.at("/items/0/result/result")).hasToString("[1.0,\"é\",18446744073709551616]");
    assertThat(ended.at("/items/1/result/error/code").asInt()).isEqualTo(-32200);
    assertThat(gateway.get(path.apply("ended") + "/events").body())
        .contains("RunCreated", "StepCompleted", "RunCompleted");
    assertThat(gateway.get("/api/v1/blobs/" + ContentId.of("{\"a\":1}".getBytes(UTF_8))).body())
        .contains("\"filename\":\"a.json\"");

    assertThat(
            TestGateway.json(gateway.get("/api/v1/runs?status=failed&q=NDE"))
                .findValuesAsText("flowName"))
        .containsExactly("ended");

    Exchange resumed = worker.nextCall();
    assertThat(resumed.params().get("step_id").asText() + resumed.attempt()).isEqualTo("inner2");
    assertThat(
            TestGateway.json(gateway.get("/api/v1/blobs/" + resumed.params().get("input").asText()))
                .get("data")
                .asText())
        .isEqualTo(SECRET);
    resumed.output("\"resumed\"");
    gateway.get(path.apply("open") + "?wait=true");
    assertThat(
            TestGateway.json(gateway.get(path.apply("open") + "/items"))
                .at("/items/0/result/result"))
        .hasToString("[\"" + SECRET + "\",\"resumed\"]");
    assertThat(worker.callsSeen).hasValue(1);
  }

  @ParameterizedTest
  @ValueSource(strings = {"sqlite", "postgresql"})
  void aRunAtAGateAndATriggersQueueGoOnWhereTheyWere(String type) throws IOException {
    TestGateway gateway =
        opened.keep(
            TestGateway.start(
                TestGateway.config(
                    restored(2, type, opened.worker()),
                    Path.of("src/test/resources/format-2-flows"))));
    Function<String, JsonNode> runs =
        query -> TestGateway.json(gateway.get("/api/v1/runs?" + query)).get("runs");

    assertThat(runs.apply("flowName=resumed&fields=resumedFrom,items.result").get(0).toString())
        .contains("[1.0,{\"message\":\"m\"}]")
        .doesNotContain("null");
    assertThat(
            gateway
                .post(
                    "/api/v1/blobs/sync",
                    "{\"root\":\"363f699c2c179e430d015a041ac403ee8541b4d441129ab448934c006d437f92\"}")
                .body())
        .contains("0".repeat(64));
    String waiting = runs.apply("flowName=ask&status=running").at("/0/runId").asText();
    // The migration cannot read journals, so the gate is listed when its run is recovered.
    Await.until(() -> gateway.get("/api/v1/gates").body(), gates -> gates.contains(waiting));
    assertThat(runs.apply("waiting=true&q=ASK").findValuesAsText("runId")).contains(waiting);
    assertThat(
            gateway
                .post("/api/v1/runs/" + waiting + "/steps/gate/answer", "{\"value\":\"no\"}")
                .statusCode())
        .isEqualTo(200);

    assertThat(
            Await.until(
                    () -> runs.apply("flowName=queued&status=completed&fields=items.result"),
                    ended -> ended.size() == 2)
                .valueStream()
                .map(run -> run.at("/items/0/result/result").toString()))
        .containsExactly("[2,\"first choice\",[]]", "[2,\"first choice\",[\"yes\",\"no\"]]");
  }

  @ParameterizedTest
  @CsvSource({"3,sqlite", "3,postgresql", "4,sqlite", "4,postgresql"})
  void anEncryptedFiringStartsOnceTheRunBeforeItHasEnded(int format, String type)
      throws IOException {
    TestGateway gateway =
        opened.keep(
            TestGateway.start(
                TestGateway.config(
                    restored(format, type, opened.worker()),
                    Path.of("src/test/resources/format-3-flows")),
                Stepgate.Environment.of(KEY)));
    Supplier<JsonNode> newest =
        () -> TestGateway.json(gateway.get("/api/v1/runs?fields=runId,items.input")).at("/runs/0");
    assertThat(newest.get().toString()).contains("first");

    gateway.post("/api/v1/runs/" + newest.get().get("runId").asText() + "/cancel", "");

    assertThat(Await.until(() -> newest.get().toString(), run -> !run.contains("first")))
        .contains("second");
    assertThat(gateway.get("/api/v1/runs?status=cancelled&fields=items.input").body())
        .contains("first");
  }

  @ParameterizedTest
  @ValueSource(strings = {"sqlite", "postgresql"})
  void runsKeepTheirTeamTheirCallersAndTheirAnswers(String type) throws IOException {
    assertThat(ReleasedStores.dump(4))
        .doesNotContain(HexFormat.of().formatHex(SECRET.getBytes(UTF_8)));
    String auth =
        """
        auth:
          tokens:
            - { name: later, token: search, scopes: [run], team: search }
            - { name: other, token: billing, scopes: [run], team: billing }
        """;
    TestGateway gateway =
        opened.keep(
            TestGateway.start(
                restored(4, type, opened.worker()) + auth, Stepgate.Environment.of(KEY)));
    TeamClient search = new TeamClient(gateway, "search");
    JsonNode open = search.get("/api/v1/runs?label=order=%C3%A97").at("/runs/0");
    String path = "/api/v1/runs/" + open.get("runId").asText();

    assertThat(new TeamClient(gateway, "billing").get("/api/v1/runs")).hasToString("{\"runs\":[]}");
    assertThat(search.get("/api/v1/runs?fields=status,startedBy,team").get("runs"))
        .map(run -> run.valueStream().map(JsonNode::asText).collect(Collectors.joining(" ")))
        .containsExactly(
            "running token:ci search", "failed token:ops search", "failed token:ci search");
    JsonNode resumed = search.get("/api/v1/runs?status=failed&resumed=true").at("/runs/0");
    assertThat(resumed.at("/error/message").asText()).isEqualTo("no account");
    assertThat(search.get("/api/v1/gates/answered").toString()).contains("ship", "token:ops");
    assertThat(search.send("GET", path + "/events?follow=false", null).body())
        .containsPattern("GateAnswered.*token:ops");
    assertThat(search.get("/api/v1/gates").findValuesAsText("prompt")).containsExactly("Sure?");
    String again =
        "{'flowId':%s,'input':[1.0],'labels':{'order':'é7'},'variables':{'key':%s}}"
            .formatted(open.get("flowId"), Json.of(SECRET).toString().replace("'", "\\u0027"));
    assertThat(search.post("/api/v1/runs", again, "idempotency-key", "k").get("runId"))
        .isEqualTo(open.get("runId"));

    search.post(path + "/steps/sure/answer", "{'value':'second'}");

    search.get(path + "?wait=true");
    assertThat(search.get(path + "/items").at("/items/0/result/result"))
        .hasToString("[1.0,\"first\",\"second\",\"" + SECRET + "\"]");
  }

  /** The config of a server on a new database that holds the dump. */
  private String restored(int format, String type, WireWorker worker) throws IOException {
    String url =
        type.equals("sqlite") ? "sqlite:" + folder.resolve("runs.db") : Postgres.newDatabase();
    ReleasedStores.restore(format, url);
    return ReleasedStores.config(url, worker);
  }
}
