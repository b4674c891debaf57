package dev.stepgate.engine;

import static dev.stepgate.engine.Rig.json;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.component.Caller;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.Rig.Held;
import dev.stepgate.engine.resume.ResumeRequest;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.telemetry.Tracing;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ResumeTest extends EngineCase {
  private final Rig rig = replica(disk.connect());

  private UUID resume(UUID failed, String overrides) {
    return rig.on(
            () ->
                rig.engine.resume(
                    failed,
                    new ResumeRequest(overrides == null ? null : json(overrides), null, null),
                    null,
                    Caller.ANONYMOUS,
                    Tracing.propagating().fresh()))
        .runId();
  }

  private UUID failedAtB() {
    UUID run = rig.start(Rig.CHAIN, 1, "[0,1]");
    Stream.of("'A0'", "'B0'", "'A1'").forEach(output -> rig.nextCall().succeed(output));
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rig.ended(run);
    return run;
  }

  @Test
  void onlyWhatFailedRunsAgainHoweverOftenItIsResumed() {
    UUID first = failedAtB();
    UUID second = resume(first, null);
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rig.ended(second);
    UUID third = resume(second, null);
    Held call = rig.nextCall();
    call.succeed("'B1'");

    assertThat(call.step() + call.call().input() + call.call().attempt()).isEqualTo("b\"A1\"1");
    assertThat(
            rig.ended(third).items().stream()
                .map(item -> ((FlowResult.Success) item.result()).value().asString()))
        .containsExactly("B0", "B1");
    assertThat(rig.ended(third).resumedFrom()).isEqualTo(second);
    assertThat(rig.view(first).summary().status()).isEqualTo(RunStatus.FAILED);
    assertThatThrownBy(() -> resume(third, null))
        .isInstanceOf(StateConflict.class)
        .hasMessageContaining("completed");
  }

  @Test
  void anOverriddenStepRunsAgainInTheItemsThatFailed() {
    UUID run = resume(failedAtB(), "{'a':{'value':{'component':'/echo','input':'new'}}}");
    Held call = rig.nextCall();
    call.succeed("'B1'");

    assertThat(call.call().input()).isEqualTo(json("'new'"));
    assertThat(rig.output(run)).isEqualTo(json("'B0'"));
    assertThat(rig.echoes).hasValue(1);
  }

  @Test
  void theElementsThatSucceededAreKept() {
    UUID failed = rig.start(Rig.calling("/w", ",'forEach':{'over':'input'}"), null, "[[1,2,3]]");
    List<Held> calls = rig.settledCalls(3);
    calls.get(0).succeed("10");
    calls.get(2).succeed("30");
    calls.get(1).fail(-32100, Outcome.Cause.SENT);
    rig.ended(failed);

    UUID run = resume(failed, null);
    rig.nextCall().succeed("20");

    assertThat(rig.output(run)).isEqualTo(json("[10,20,30]"));
  }

  @Test
  void aStepThatABlockingHookRejectedRunsAndIsJudgedAgain() {
    UUID failed =
        rig.start(
            "{'hooks':[{'on':'stepCompleted','step':'a','component':'/check','blocking':true}],"
                + Rig.CHAIN.substring(1),
            null,
            "[0]");
    rig.nextCall().succeed("'bad'");
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rig.ended(failed);
    resume(failed, null);

    Held again = rig.nextCall();
    again.succeed("'good'");
    assertThat(again.step()).isEqualTo("a");
    assertThat(rig.nextCall().call().component()).isEqualTo("/check");
  }

  @Test
  void elementsOfAListThatMayChangeAreNotKept() {
    UUID failed =
        rig.start(
            """
  {'steps':[{'id':'list','component':'/w','onError':{'action':'skip'}},
  {'id':'s','component':'/w','input':{'$item':'$'},'forEach':{'over':{'$coalesce':[{'$step':'list'},[1,2]]}}}],'output':{'$step':'s'}}""",
            1,
            "[0]");
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rig.nextCall().succeed("10");
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rig.ended(failed);
    resume(failed, null);
    rig.nextCall().succeed("[3,4]");

    assertThat(rig.nextCall().call().input()).isEqualTo(json("3"));
  }

  @Test
  void anOverrideReachesTheStepThatFellBackOnIt() {
    UUID failed =
        rig.start(
            """
  {'steps':[{'id':'p','component':'/builtin/fail','input':{'message':'no'},'onError':{'action':'fallback','step':'other'}},
  {'id':'use','component':'/w','input':{'$step':'p'}},{'id':'other','component':'/echo','input':'old'}],'output':{'$step':'use'}}""",
            null,
            "[0]");
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rig.ended(failed);
    resume(failed, "{'other':{'value':{'input':'new'}}}");

    assertThat(rig.nextCall().call().input()).isEqualTo(json("'new'"));
  }

  @Test
  void aFallbackThatReadTheErrorOfAnOverriddenStepRunsAgain() {
    UUID failed =
        rig.start(
            """
            {'steps':[{'id':'p','component':'/builtin/fail','input':{'message':'old'},'onError':{'action':'fallback','step':'other'}},
                      {'id':'use','component':'/w','input':{'$step':'p'}},{'id':'other','component':'/echo','input':{'$expr':'error.message'}}],'output':{'$step':'use'}}""",
            null,
            "[0]");
    rig.nextCall().fail(-32100, Outcome.Cause.SENT);
    rig.ended(failed);

    resume(failed, "{'p':{'value':{'input':{'message':'new'}}}}");

    assertThat(rig.nextCall().call().input()).isEqualTo(json("'new'"));
  }
}
