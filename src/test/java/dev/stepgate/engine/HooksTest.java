package dev.stepgate.engine;

import static dev.stepgate.engine.Rig.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.Rig.Held;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HooksTest extends EngineCase {
  private final Rig rig = inMemory();

  private static String hooked(String flow, String hooks) {
    return "{'hooks':[" + hooks + "]," + flow.substring(1);
  }

  @Test
  void furtherItemsWaitWhileHooksHoldLargeEvents() {
    Rig slow = inMemory();
    String flow =
        "{'steps':[{'id':'s','component':'/echo','input':{'$literal':'%s'},'mustExecute':true}],'output':1,"
                .formatted("x".repeat(Limits.defaults().maxMessageBytes() / 8))
            + "'hooks':[{'on':'stepCompleted','component':'/builtin/gate','input':{}}]}";
    UUID run = slow.start(flow, 1, "[" + "0,".repeat(19) + "0]");

    Await.until(() -> slow.view(run).gates().size(), open -> open == 8);
    slow.settledCalls();
    assertThat(slow.echoes).hasValue(8);

    timers.advance(Duration.ofSeconds(30));
    Await.until(slow.echoes::get, made -> made == 16);
  }

  @Test
  void eachEventCallsItsHooksAndOneThatIsNotBlockingMayFail() {
    List<String> events = new CopyOnWriteArrayList<>();
    rig.others =
        call -> {
          JsonNode event = call.input().tree();
          if (call.component().equals("/hook")) {
            events.add(
                (event.get("type").asText()
                        + " "
                        + event.path("stepId").asText()
                        + event.path("output")
                        + event.at("/error/code"))
                    .strip());
          }
          return Future.succeededFuture(
              Outcome.failure(new RpcError(-32100, "no", null), Outcome.Cause.SENT));
        };
    String all =
        "{'on':['runStarted','runCompleted','runFailed','stepStarted','stepCompleted','stepFailed','stepRetrying'],'component':'/hook'}";

    assertThat(rig.output(rig.start(hooked(Rig.calling("/echo", ""), all), null, "[7]")))
        .isEqualTo(Json.of(7));
    rig.ended(
        rig.start(
            hooked(
                Rig.calling("/bad", ",'onError':{'action':'retry','maxRetries':1,'baseDelay':0}"),
                all),
            null,
            "[7]"));

    assertThat(events)
        .containsExactly(
            "runStarted",
            "stepStarted s",
            "stepCompleted s7",
            "runCompleted 7",
            "runStarted",
            "stepStarted s",
            "stepRetrying s-32100",
            "stepFailed s-32100",
            "runFailed -32100");
  }

  @Test
  void aBlockingHookHoldsItsItemAndFailsOnlyThat() {
    UUID run =
        rig.start(
            hooked(
                Rig.CHAIN,
                "{'on':'stepCompleted','step':'a','component':'/check','blocking':true,'input':{'$expr':'[input, event.output]'}}"),
            null,
            "[0,1]");
    rig.settledCalls(2).forEach(call -> call.succeed("'A'"));
    List<Held> checks = rig.settledCalls(2);
    assertThat(checks)
        .extracting(held -> held.call().input())
        .containsExactly(json("[0,'A']"), json("[1,'A']"));

    checks.get(0).fail(-32100, Outcome.Cause.SENT);
    checks.get(1).succeed("null");
    rig.nextCall().succeed("'B'");

    assertThat(rig.error(run).message()).isEqualTo("hooks[0] failed: boom");
    assertThat(rig.ended(run).item(1).result()).isEqualTo(new FlowResult.Success(json("'B'")));
    assertThat(rig.settledCalls()).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({"runStarted,0", "stepStarted,0", "stepCompleted,1", "runCompleted,1"})
  void aBlockingHookThatFailsFailsTheRunWhichThenCallsItsHooksForThat(String event, int calls) {
    String hooks =
        "{'on':'%s','component':'/builtin/fail','input':{'message':'veto'},'blocking':true},{'on':'runFailed','component':'/w'}"
            .formatted(event);
    UUID run = rig.start(hooked(Rig.calling("/echo", ""), hooks), null, "[0]");
    Held told = rig.nextCall();
    told.succeed("null");

    assertThat(told.call().input().toString()).contains("hooks[0] failed: veto");
    assertThat(rig.error(run).message()).endsWith("veto");
    assertThat(rig.ended(run).summary().items()).isEqualTo(new ItemCounts(1, 0, 0, 1, 0));
    assertThat(rig.echoes).hasValue(calls);
  }

  @Test
  void aHookThatHangsHoldsTheRunsEndOnlyUntilItsTimeout() {
    UUID run =
        rig.start("{'hooks':[{'on':'runCompleted','component':'/w'}],'output':1}", null, "[0]");
    Held hook = rig.nextCall();
    timers.advance(timers.awaitAlarm(Duration.ofSeconds(30)::equals));

    hook.awaitAbort();
    assertThat(rig.output(run)).isEqualTo(Json.of(1));
  }

  @Test
  void aBlockingHookAlsoHoldsStepsThatAreAlreadyQueued() {
    UUID run =
        rig.start(
            hooked(
                "{'steps':[{'id':'a','component':'/w'},{'id':'b','component':'/echo'}],'output':[{'$step':'a'},{'$step':'b'}]}",
                "{'on':'stepCompleted','step':'a','component':'/check','blocking':true}"),
            1,
            "[0]");
    rig.nextCall().succeed("1");
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);

    assertThat(rig.error(run).message()).startsWith("hooks[0] failed");
    assertThat(rig.echoes).hasValue(0);
  }
}
