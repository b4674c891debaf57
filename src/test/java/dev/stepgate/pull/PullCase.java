package dev.stepgate.pull;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WirePuller;
import io.vertx.core.Future;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.extension.RegisterExtension;

/**
 * A gateway with one pull pool under {@code /w}, on one event loop and a clock that the test moves.
 */
abstract class PullCase {
  static final String ECHO = "{componentId: 'echo', path: '/echo'}";

  @RegisterExtension final Opened opened = new Opened();
  final ManualTimers timers = new ManualTimers();
  TestGateway gateway;

  void start(String keys, String more) {
    gateway =
        opened.gateway(
            """
        server: { port: 0, threads: 1, api: '0.11' }
        plugins:
          builtin: { type: builtin }
          w: { type: grpc, queueName: jobs, %s }
        routes:
          /w: [{ plugin: w }]
          /other: [{ plugin: w, queueName: other }]
          /only: [{ plugin: w, componentAllow: [echo] }]
          /: [{ plugin: builtin }]
        retry: { transportMaxRetries: 0 }
        %s
        """
                .formatted(keys, more),
            timers);
  }

  WirePuller worker(String id, String components) {
    return worker("jobs", id, components);
  }

  WirePuller worker(String queue, String id, String components) {
    WirePuller worker = opened.keep(new WirePuller(gateway.stepgate.port(), queue, id, components));
    gateway.awaitPool(
        pool ->
            pool.findParents("state").stream()
                .anyMatch(
                    each ->
                        each.get("name").asText().startsWith(id + "@")
                            && each.get("state").asText().equals("ready")));
    return worker;
  }

  /** Lets seconds pass one by one, and the workers answer the PINGs of each. */
  void pass(int seconds, WirePuller... workers) {
    for (int i = 0; i < seconds; i++) {
      timers.advance(PullTask.TICK);
      for (int hop = 0; hop < 4; hop++) {
        Await.result(gateway.stepgate.onLoop(Future::succeededFuture));
      }
      for (WirePuller worker : workers) {
        worker.catchUp();
        worker.catchUp();
      }
    }
  }

  void awaitQueued(int calls) {
    gateway.awaitPool(pool -> pool.get("queued").asInt() == calls);
  }

  static String output(CompletableFuture<JsonNode> call) {
    JsonNode answer = Await.result(call);
    return answer.has("result") ? answer.at("/result/output").toString() : answer.toString();
  }

  static JsonNode error(CompletableFuture<JsonNode> call) {
    return Await.result(call).path("error");
  }
}
