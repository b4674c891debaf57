package dev.stepgate.worker;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.pool.Pool;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.CapturedLog;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.util.Base64;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Workers that are reached through a proxy, which answers for itself when it must. */
class BehindAProxyTest {
  private static final String ENVOY = "upstream connect error or disconnect/reset before headers. ";
  private static final String TEXT = "Content-Type: text/plain";

  @RegisterExtension final Opened opened = new Opened();

  private final WireWorker worker = opened.worker();
  private final List<Integer> attempts = new CopyOnWriteArrayList<>();

  @ParameterizedTest
  @ValueSource(
      strings = {
        "reset reason: connection termination",
        "reset reason: remote reset",
        "retried and the latest reset reason: protocol error"
      })
  void aCallThatEnvoyLostIsAnAttempt(String reason) {
    worker.script(
        call -> {
          attempts.add(call.attempt());
          call.http(503, TEXT, ENVOY + reason);
        });
    TestGateway gateway = opened.gateway(pool(urls(worker)));

    assertThat(gateway.call("/w/x", "1").get("error").toString())
        .contains("-32300", "connectionLost", reason);
    assertThat(attempts).containsExactly(1, 2, 3, 4);
    assertThat(gateway.metric("stepgate_worker_busy_total")).isZero();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        ENVOY + "reset reason: overflow",
        ENVOY
            + "reset reason: remote connection failure, transport failure reason: delayed connect error: Connection refused",
        ENVOY + "retried and the latest reset reason: connection timeout",
        "no healthy upstream",
        "try later"
      })
  void aCallThatNoWorkerTookWaitsAndIsCountedAndLoggedOnce(String text) {
    CapturedLog log = opened.keep(new CapturedLog(Pool.class));
    worker.script(
        call -> {
          attempts.add(call.attempt());
          if (attempts.size() < 3) {
            call.http(503, TEXT, text);
          } else {
            call.output("7");
          }
        });
    TestGateway gateway = opened.gateway(pool(urls(worker)));

    assertThat(gateway.call("/w/x", "1").at("/result/output").asInt()).isEqualTo(7);
    assertThat(attempts).containsExactly(1, 1, 1);
    assertThat(gateway.metric("stepgate_worker_busy_total", "plugin=\"w\"")).isEqualTo(2);
    assertThat(log.warnings).singleElement().asString().contains(worker.url(), "is busy (HTTP 503");
  }

  @Test
  void aWorkerThatRestartedBehindItsProxyIsGreetedAgainBeforeTheRetry() {
    worker.script(
        call -> {
          if (call.attempt() == 1) {
            worker.instanceId = "restarted";
            call.http(503, TEXT, ENVOY + "reset reason: connection termination");
          } else {
            call.output(String.valueOf(worker.greetings.size()));
          }
        });

    assertThat(opened.gateway(pool(urls(worker))).call("/w/x", "1").at("/result/output").asInt())
        .isEqualTo(2);
  }

  @ParameterizedTest
  @CsvSource({
    "413, -32210, workerLimit",
    "431, -32210, workerLimit",
    "400, -32300, requestRefused"
  })
  void aRefusalOfTheRequestIsFinalAndEjectsNobody(int status, int code, String reason) {
    WireWorker other = opened.worker();
    Stream.of(worker, other)
        .forEach(
            each ->
                each.script(
                    call -> call.http(status, "Content-Type: text/html", "<h1>Refused</h1>")));
    TestGateway gateway = opened.gateway(pool(urls(worker, other))).awaitStates("ready", "ready");

    for (int calls = 0; calls < 12; calls++) {
      JsonNode error = gateway.call("/retried/x", "1").get("error");
      assertThat(error.get("code").asInt()).isEqualTo(code);
      assertThat(error.toString()).contains(reason, "HTTP " + status, "Refused");
    }
    assertThat(worker.callsSeen.get() + other.callsSeen.get()).isEqualTo(12);
    assertThat(gateway.awaitPool(any -> true).findValuesAsText("state")).containsOnly("ready");
  }

  @Test
  void aRefusalOfACallbacksAnswerIsFinalToo() {
    worker.onCallbackReply = reply -> reply.http(413, TEXT, "Payload Too Large");
    worker.script(call -> call.event(TestGateway.message("blobs/put", "{\"data\":1}")));

    assertThat(opened.gateway(pool(urls(worker))).call("/w/x", "1").get("error").toString())
        .contains("-32210", "HTTP 413");
    assertThat(worker.callsSeen).hasValue(1);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          /w1/ |                                 | /w1/health
          /w1  |                                 | /w1/health
          /    |                                 | /health
          /w1/ | healthCheck: { path: /up/w1 }   | /up/w1
          """)
  void theHealthRouteLiesBelowTheUrlUnlessItIsSet(String path, String more, String probed) {
    CompletableFuture<String> line = new CompletableFuture<>();
    worker.onHealth = probe -> line.complete(probe.requestLine);
    opened.gateway(pool("url: '" + worker.url() + path + "'" + (more == null ? "" : ", " + more)));

    assertThat(Await.result(line)).isEqualTo("GET " + probed + " HTTP/1.1");
  }

  @Test
  void aRedirectIsNamedWithoutItsSecrets() {
    worker.script(
        call -> call.http(307, "Location: https://me:secret@pool.example/w1/?key=secret", ""));

    assertThat(opened.gateway(pool(urls(worker))).call("/w/x", "1").at("/error/message").asText())
        .contains("HTTP 307, a redirect to https://pool.example/w1/;")
        .doesNotContain("secret");
  }

  @Test
  void compressionIsDeclinedAndNamedIfItComesAllTheSame() {
    CompletableFuture<JsonNode> answer =
        opened.gateway(pool(urls(worker) + ", retryAfterSend: false")).begin("/w/x", "1");
    Exchange call = worker.nextCall();
    call.http(200, "Content-Encoding: gzip", "packed");

    assertThat(call.headers).containsEntry("accept-encoding", "identity");
    assertThat(Await.result(answer).at("/error/message").asText())
        .contains("Content-Encoding: gzip");
  }

  @Test
  void aUserWithoutAPasswordKeepsItsColonAndIsATokenToStepgate() {
    TestGateway inner =
        opened.gateway(
            pool("url: '" + worker.url().replace("//", "//to%40ken@") + "'")
                + "auth: { tokens: [{ name: outer, token: secret, scopes: [call] }] }");
    worker.script(call -> call.output(Json.of(call.headers.get("authorization")).toString()));
    TestGateway outer =
        opened.gateway(
            pool("url: '" + inner.url().replace("//", "//secret@") + "', outageGrace: 1ms"));

    assertThat(outer.call("/w/w/x", "1").at("/result/output").asText())
        .isEqualTo("Basic " + Base64.getEncoder().encodeToString("to@ken:".getBytes(UTF_8)));
  }
}
