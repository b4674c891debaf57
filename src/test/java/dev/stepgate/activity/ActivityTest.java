package dev.stepgate.activity;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.StderrTail;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.ManualTimers;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;

class ActivityTest {
  private static final Outcome OK = Outcome.success(Json.NULL);

  private final ManualTimers clock = new ManualTimers();
  private final Activity activity =
      new Activity(clock, (run, text) -> text, text -> text.replace("hunter2", "[redacted]"));
  private final Tracing tracing = Tracing.propagating();

  private Activity.Attempt begin(@Nullable String team, String component) {
    Origin origin =
        new Origin.Request(Caller.token("t").inTeam(team), "t", new UUID(0, 0), null, null, null);
    return activity.begin(
        new Call(component, Json.NULL, 1, origin, tracing.fresh(), new Cancellation(), null));
  }

  private static Outcome failure(int code, String message) {
    return Outcome.failure(new RpcError(code, message, null), Outcome.Cause.SENT);
  }

  private JsonNode overview(@Nullable String team, int minutes) {
    return activity
        .overview(Caller.token("v").inTeam(team), new Activity.Selection(null, null, null, minutes))
        .tree();
  }

  private void pass(Duration time) {
    clock.advance(time);
    activity.tick();
  }

  @Test
  void aCallMovesThroughTheHourAndIsThenForgotten() {
    begin(null, "/a").ended(failure(-32100, "no"), 1000);
    assertThat(overview(null, 60).at("/calls/ended/component/119").asInt()).isOne();

    pass(Duration.ofSeconds(30));
    begin(null, "/a").ended(OK, 1000);
    pass(Duration.ofMinutes(59));
    JsonNode hour = overview(null, 60);
    assertThat(hour.at("/calls/ended/component/0").asInt()).isOne();
    assertThat(hour.at("/calls/ended/ok/1").asInt()).isOne();
    assertThat(hour.at("/calls/total/count").asInt()).isEqualTo(2);
    assertThat(hour.get("failures")).hasSize(1);
    assertThat(overview(null, 15).at("/names/component")).isEmpty();

    pass(Duration.ofSeconds(30));
    assertThat(overview(null, 60).at("/calls/total/count").asInt()).isOne();
    assertThat(overview(null, 60).get("failures")).isEmpty();
    pass(Duration.ofDays(3));
    assertThat(overview(null, 60).get("components")).isEmpty();
  }

  @Test
  void aFailedCallKeepsNeitherASecretNorWhatItsWorkerPrinted() {
    begin(null, "/a")
        .ended(failure(-32300, StderrTail.append("lost hunter2", List.of("an input"))), 1);

    assertThat(overview(null, 60).at("/failures/0/message").asText()).isEqualTo("lost [redacted]");
  }

  @Test
  void aCallThatOutlastsItsSeriesIsCounted() {
    Activity.Attempt slow = begin(null, "/a");
    var unused = slow.get();
    pass(Duration.ofHours(2));
    slow.ended(failure(-32300, "lost"), Duration.ofHours(2).toNanos());

    assertThat(overview(null, 60).at("/components/0/calls/errors").asInt()).isOne();
  }

  @Test
  void madeUpComponentsDoNotCrowdOutARealOne() {
    IntStream.range(0, 2000).forEach(n -> begin(null, "/x" + n).ended(failure(-32001, "?"), 1));
    begin(null, "/real").ended(OK, 1);

    JsonNode all = overview(null, 60);
    assertThat(all.get("components").findValuesAsText("name"))
        .hasSize(Activity.MAX_UNPROVEN_SERIES + 2)
        .contains("/real", Activity.OTHER);
    assertThat(all.at("/calls/total/count").asInt()).isEqualTo(2001);
  }

  @Test
  void whatDoesNotFitIsStillCountedAndStaysWithItsTeam() {
    IntStream.range(0, 1000).forEach(n -> begin("big", "/" + n).ended(OK, 1));
    begin("small", "/late").ended(OK, 1);
    IntStream.range(0, 1000).forEach(n -> begin("team" + n, "/a").ended(OK, 1));

    assertThat(overview("big", 60).get("components")).hasSize(Activity.MAX_SERIES + 1);
    assertThat(overview("small", 60).at("/calls/total/count").asInt()).isOne();
    assertThat(overview(null, 60).at("/calls/total/count").asInt()).isEqualTo(2001);
    assertThat(overview(null, 60).get("teams").size()).isLessThanOrEqualTo(101);
  }

  @Test
  void aFloodOfFailuresLeavesAnotherTeamsFailureInPlace() {
    begin("quiet", "/a").ended(failure(-32100, "x".repeat(100_000)), 1);
    IntStream.range(0, 5000)
        .forEach(n -> begin("loud", "/" + n % 20).ended(failure(-32100, "" + n), 1));

    assertThat(overview("quiet", 60).at("/failures/0/message").asText()).hasSize(503);
    assertThat(overview("loud", 60).get("failures").findValuesAsText("message"))
        .hasSize(FailedCalls.MAX_SHOWN)
        .startsWith("4999", "4998");
  }
}
