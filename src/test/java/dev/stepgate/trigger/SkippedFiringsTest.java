package dev.stepgate.trigger;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import org.junit.jupiter.api.Test;

class SkippedFiringsTest extends FolderCase {
  private static JsonNode trigger(TestGateway gateway, int index) {
    return json(gateway.get("/api/v1/triggers")).get("triggers").get(index);
  }

  @Test
  void eachTriggerCountsItsOwnAndKeepsThemThroughARestart() throws IOException {
    write(
        "flows/job.yaml",
        "name: job\ntriggers: [{ type: webhook, concurrency: skip }, { type: cron, schedule: '0 0 1 6 *' }]\n"
            + GATED);
    ManualTimers timers = new ManualTimers();
    TestGateway first = serve(timers, sqlite());
    for (int call = 0; call < 3; call++) {
      first.post("/api/v1/webhooks/job", "{}");
    }
    assertThat(trigger(first, 0).at("/skipped/0/count").asInt()).isEqualTo(2);
    tick(timers, 2);
    first.close();

    TestGateway second = serve(new ManualTimers(), sqlite());
    second.post("/api/v1/webhooks/job", "{}");
    assertThat(trigger(second, 0).get("skipped").toString())
        .contains("\"reason\":\"running\",\"count\":3");
    assertThat(trigger(second, 0).get("lastRunStatus").asText()).isEqualTo("running");
    assertThat(trigger(second, 1).get("skipped")).isEmpty();
  }
}
