package dev.stepgate.app;

import static dev.stepgate.testing.TestGateway.oneStep;
import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.component.Provider;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class LifeCycleTest {
  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();

  @Test
  void aDrainRefusesNewWorkAndServesWhatRunningWorkNeeds() {
    TestGateway gateway = opened.gateway(pool(urls(worker)));
    String flowId = gateway.storeFlow(oneStep("/w/x"));
    CompletableFuture<JsonNode> answer = gateway.begin("/w/x", "1");
    Exchange call = worker.nextCall();
    CompletableFuture<JsonNode> run = gateway.beginRun(oneStep("/w/x"), "2");
    Exchange step = worker.nextCall();
    Future<Void> drained = gateway.stepgate.drain();

    assertThat(
            Stream.of("/readyz", "/health", "/livez").map(path -> gateway.get(path).statusCode()))
        .containsExactly(503, 503, 200);
    assertThat(gateway.call("/w/x", "3").at("/error/data/reason").asText()).isEqualTo("draining");
    assertThat(
            gateway
                .post("/api/v1/runs", "{\"flowId\":\"" + flowId + "\",\"input\":[1]}")
                .statusCode())
        .isEqualTo(503);
    assertThat(gateway.post("/api/v1/blobs", "{\"data\":1}").statusCode()).isEqualTo(200);
    worker.echoing();
    for (Exchange running : List.of(call, step)) {
      assertThat(drained.isComplete()).isFalse();
      running.output(
          running
              .callback("flows/evaluate", "{\"flow_id\":\"" + flowId + "\",\"input\":9}")
              .at("/result/result")
              .toString());
    }
    assertThat(Await.result(answer).at("/result/output").asInt()).isEqualTo(9);
    assertThat(Await.result(run).get("result").asInt()).isEqualTo(9);
    Await.result(drained);
  }

  @Test
  void aDrainEndsAtItsDeadline() {
    ManualTimers timers = new ManualTimers();
    TestGateway gateway =
        opened.gateway(pool(urls(worker)) + "server: { port: 0, drain: 7s }", timers);
    assertThat(gateway.begin("/w/x", "1")).isNotNull();
    Exchange stuck = worker.nextCall();
    Future<Void> drained = gateway.stepgate.drain();
    timers.advance(timers.awaitAlarm(Duration.ofSeconds(7)::equals));
    Await.result(drained);
    gateway.close();
    Await.result(stuck.hungUp);
  }

  @Test
  void aReloadSendsNewCallsTheNewWayAndDropsNoneOfTheOld() {
    WireWorker successor = opened.worker().script(call -> call.output("\"new\""));
    TestGateway gateway = opened.gateway(pool(urls(worker) + ", maxConcurrency: 1"));
    CompletableFuture<JsonNode> running = gateway.begin("/w/x", "1");
    Exchange call = worker.nextCall();
    CompletableFuture<JsonNode> queued = gateway.begin("/w/x", "2");
    gateway.awaitPool(pool -> pool.get("queued").asInt() == 1);

    Await.result(gateway.stepgate.reload(TestGateway.config(pool(urls(successor)))));
    assertThat(gateway.call("/w/x", "3").at("/result/output").asText()).isEqualTo("new");
    call.output(call.callback("blobs/put", "{\"data\":1}").toString());

    assertThat(Await.result(running).at("/result/output").has("blob_id")).isTrue();
    assertThat(Await.result(queued).at("/result/output").asText()).isEqualTo("new");
    assertThat(gateway.metric("stepgate_instances", "state=\"ready\"")).isEqualTo(1);
  }

  @Test
  void aReloadKeepsAnUnchangedPoolAndTakesNewTokens() {
    TestGateway gateway =
        opened.gateway(
            pool(urls(worker.echoing()))
                + "auth: { tokens: [{ name: a, token: first-secret, scopes: [call] }] }");
    assertThat(gateway.call("/w/x", "1", "Authorization", "Bearer first-secret").has("result"))
        .isTrue();
    Await.result(
        gateway.stepgate.reload(
            TestGateway.config(
                pool(urls(worker))
                    + "auth: { tokens: [{ name: a, token: second-secret, scopes: [call] }] }")));
    assertThat(
            gateway
                .call("/w/x", "1", "Authorization", "Bearer first-secret")
                .at("/error/code")
                .asInt())
        .isEqualTo(-32213);
    assertThat(gateway.call("/w/x", "1", "Authorization", "Bearer second-secret").has("result"))
        .isTrue();
    assertThat(worker.greetings).hasSize(1);
  }

  @Test
  void theAdminListenerHasOnlyProbesAndMetricsAndNeedsNoToken() {
    int port = WireWorker.freePort();
    TestGateway gateway =
        opened.gateway(
            "plugins: {}\nroutes: {}\nauth: { tokens: [{ name: a, token: some-secret, scopes: [admin] }] }\nserver: { port: 0, admin: { host: 127.0.0.1, port: "
                + port
                + " } }");
    assertThat(
            Stream.of("/livez", "/readyz", "/metrics", "/api/v1/runs", "/")
                .map(path -> gateway.get("http://127.0.0.1:" + port + path).statusCode()))
        .containsExactly(200, 200, 200, 404, 404);
  }

  @Test
  void aPortThatIsTakenIsNamed() {
    assertThatThrownBy(
            () ->
                opened.gateway("plugins: {}\nroutes: {}\nserver: { port: " + worker.port() + " }"))
        .hasMessageEndingWith(
            "cannot listen on 127.0.0.1:"
                + worker.port()
                + ": the port is in use; stop what listens there, or choose another");
  }

  @Test
  void aCallThatIsRetriedWhileItsPoolClosesIsRefused() {
    WireWorker silent = opened.worker();
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = opened.gateway(TestGateway.pool(TestGateway.urls(silent)), timers);
    Provider pool = gateway.stepgate.dispatcher().routing().plugins().get("w").provider();
    CompletableFuture<JsonNode> answer = gateway.begin("/w/x", "1");
    silent.nextCall();

    Await.result(gateway.stepgate.onLoop(pool::close));
    timers.advance(timers.awaitAlarm(Duration.ofMillis(1)::equals));

    assertThat(Await.result(answer).at("/error/data/reason").asText()).isEqualTo("draining");
  }
}
