package dev.stepgate.pull;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import org.junit.jupiter.api.Test;

/** A launched worker that does not get as far as pulling. */
class LaunchedPullerTest extends PullCase {

  @Test
  void oneThatExitsIsStartedAgainAndAStepSaysHowItEnded() {
    start(
        "queueTimeoutSecs: 1, command: sh, args: [-c, 'echo no module named \\$STEPFLOW_QUEUE_NAME >&2; exit 3']",
        "");
    gateway.awaitStates("down");
    var call = gateway.begin("/w/echo", "1");
    awaitQueued(1);
    pass(1);
    assertThat(error(call).get("message").asText())
        .contains("exited with status 3", "no module named jobs");
    timers.awaitAlarm(Duration.ofMillis(200)::equals);
  }

  @Test
  void oneThatNeverPullsIsEnded() {
    start("command: sleep, args: ['600']", "");
    gateway.awaitStates("starting");
    timers.advance(Duration.ofSeconds(30));
    gateway.awaitStates("down");
  }
}
