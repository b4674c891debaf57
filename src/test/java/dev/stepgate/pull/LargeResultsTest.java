package dev.stepgate.pull;

import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.Reservation;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.WirePuller;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** A step's large result arrives while the pool {@code runs} is full. */
class LargeResultsTest extends PullCase {
  private static final int BYTES = 1 << 20;
  private static final String LARGE = "'" + "x".repeat(BYTES) + "'";

  private MemoryPools memory;
  private WirePuller worker;
  private CompletableFuture<JsonNode> run;
  private JsonNode task;
  private Reservation otherRuns;

  @BeforeEach
  void claimAStepAndFillRuns() {
    start("", "");
    memory =
        ((PullPool) gateway.stepgate.dispatcher().routing().plugins().get("w").provider())
            .services()
            .memory();
    worker = worker("a", ECHO);
    run = gateway.beginRun(oneStep("/w/echo"), "1");
    task = worker.claim();
    otherRuns = memory.runs().newAccount().newReservation();
    otherRuns.set(memory.runs().size());
  }

  private void assertEndsOnceThereIsRoom() {
    assertThat(Await.result(run).get("result").asText()).hasSize(BYTES);
    Await.until(
        () -> gateway.metric("stepgate_memory_pool_used_bytes", "pool=\"requests\""),
        used -> used == 0);
  }

  @Test
  void whileItWaitsItKeepsNoOtherCompletionOut() {
    // There is room for one completion at a time: its body, and the same as JSON.
    memory.replies().newReservation().set(memory.replies().size() / 16 * 15 - BYTES * 3 / 2);
    worker.output(task, LARGE);

    var call = gateway.begin("/w/echo", "1");
    worker.output(worker.claim(), LARGE);
    assertThat(output(call)).hasSize(BYTES + 2);
    assertThat(run).isNotDone();

    otherRuns.close();
    assertEndsOnceThereIsRoom();
  }

  @Test
  void oneThatFitsNowhereIsAskedForAgainAndKeepsItsPlace() {
    Reservation requests = memory.requests().newReservation();
    requests.set(memory.requests().size());
    assertThat(worker.complete(task, "response: {output: " + LARGE + "}").end().status())
        .isEqualTo("UNAVAILABLE");
    assertThat(memory.runs().waiting()).isOne();

    otherRuns.close();
    worker.beat(task).answer();
    worker.output(task, LARGE);
    requests.close();
    assertEndsOnceThereIsRoom();
  }
}
