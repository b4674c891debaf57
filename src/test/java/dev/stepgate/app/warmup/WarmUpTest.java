package dev.stepgate.app.warmup;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.app.Stepgate;
import dev.stepgate.server.WarmUpTime;
import dev.stepgate.testing.CapturedLog;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class WarmUpTest {
  private static final String TOKEN = "a-token-that-is-long-enough-for-it";

  @RegisterExtension final Opened opened = new Opened();
  private final ManualTimers timers = new ManualTimers();

  private TestGateway warming(String yaml) {
    return opened.keep(
        TestGateway.start(yaml, new Stepgate.Environment(Map.of(), vertx -> timers, true)));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "gateway: { callbacks: relay }",
        "auth: none",
        "auth: { tokens: [{ name: t, token: " + TOKEN + ", scopes: [admin] }] }"
      })
  void itReachesNoRealWorkerStoreOrMeter(String more) {
    WireWorker worker = opened.worker().echoing();
    String yaml = pool(urls(worker)) + more;
    TestGateway gateway = warming(yaml);

    try (CapturedLog log = new CapturedLog(WarmUp.class)) {
      assertThat(WarmUp.run(TestGateway.config(yaml), gateway.stepgate.warmUpTime(), 200))
          .isGreaterThanOrEqualTo(200);
      assertThat(log.warnings).isEmpty();
    }

    assertThat(gateway.get("/readyz").body()).doesNotContain("warming up");
    assertThat(worker.callsSeen).hasValue(0);
    assertThat(gateway.get("/api/v1/runs", "Authorization", "Bearer " + TOKEN).body())
        .contains("\"runs\":[]");
    assertThat(gateway.stepgate.meters().find("stepgate.calls").meters()).isEmpty();
  }

  @Test
  void onlyReadinessWaitsAndForFiveSecondsAtMost() {
    TestGateway gateway = warming("plugins: {}");

    timers.advance(WarmUpTime.MAX.minusMillis(1));
    assertThat(gateway.get("/livez").statusCode()).isEqualTo(200);
    assertThat(gateway.get("/health").statusCode()).isEqualTo(200);
    assertThat(gateway.get("/readyz").body()).contains("warming up");

    timers.advance(Duration.ofMillis(1));
    assertThat(gateway.get("/readyz").statusCode()).isEqualTo(200);
  }

  @Test
  void workThatComesAllTheSameIsServedAndEndsIt() {
    String yaml = pool(urls(opened.worker().echoing()));
    TestGateway gateway = warming(yaml);

    assertThat(gateway.call("/w/echo", "7").at("/result/output").asInt()).isEqualTo(7);

    assertThat(gateway.get("/readyz").statusCode()).isEqualTo(200);
    assertThat(WarmUp.run(TestGateway.config(yaml), gateway.stepgate.warmUpTime(), 200)).isZero();
  }
}
