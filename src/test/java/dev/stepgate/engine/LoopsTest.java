package dev.stepgate.engine;

import static dev.stepgate.engine.Rig.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.component.Outcome;
import dev.stepgate.engine.Rig.Held;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.json.Json;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** {@code forEach}, {@code repeat}, and the other fields that shape a step's calls. */
class LoopsTest extends EngineCase {
  private final Rig rig = inMemory();

  private static String step(String keys) {
    return "{'steps':[{'id':'s',%s}],'output':{'$step':'s'}}".formatted(keys);
  }

  @Test
  void elementsRunUpToTheirLimitAreRetriedAloneAndComeBackInOrder() {
    UUID run =
        rig.start(
            step(
                "'component':'/w','forEach':{'over':'input','maxConcurrency':2},'input':{'$item':'$'},'onError':{'action':'retry'}"),
            null,
            "[[1,2,3]]");
    List<Held> first = rig.settledCalls(2);
    assertThat(first).extracting(held -> held.call().input().toString()).containsExactly("1", "2");

    first.get(1).succeed("'two'");
    rig.nextCall().succeed("'three'");
    first.get(0).fail(-32100, Outcome.Cause.SENT);
    passBackoff();
    Held again = rig.nextCall();
    again.succeed("'one'");

    assertThat(again.call().input() + "#" + again.call().attempt()).isEqualTo("1#2");
    assertThat(rig.output(run)).isEqualTo(json("['one','two','three']"));
  }

  @Test
  void theFirstFailingElementOfTheListCountsAndLaterOnesAreAborted() {
    UUID run =
        rig.start(
            step("'component':'/w','forEach':{'over':'input','maxConcurrency':3}"),
            null,
            "[[1,2,3,4]]");
    List<Held> calls = rig.settledCalls(3);

    calls.get(1).fail(-32102, Outcome.Cause.SENT);
    calls.get(2).awaitAbort();
    calls.get(0).fail(-32101, Outcome.Cause.SENT);

    assertThat(rig.error(run).code()).isEqualTo(-32101);
    assertThat(rig.settledCalls()).isEmpty();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      value = {"[1,2,3];3 elements, more than `maxItems` (2)", "7;must be a list, not a number"})
  void aListThatDoesNotFitFailsBeforeAnyCall(String list, String words) {
    UUID run =
        rig.start(
            step("'component':'/echo','forEach':{'over':'input','maxItems':2}"),
            null,
            "[" + list + "]");

    assertThat(rig.error(run).message()).contains(words);
    assertThat(rig.echoes).hasValue(0);
  }

  @Test
  void aLongListOfSubflowsNeedsNoMoreThanOnePermit() {
    UUID run =
        rig.start(
            """
            {'flows':{'twice':{'steps':[{'id':'e','component':'/echo','input':{'$expr':'input * 2'}}],'output':{'$step':'e'}}},
             'steps':[{'id':'s','flow':'twice','forEach':{'over':'lists.range(3000)'},'input':{'$item':'$'}}],'output':{'$expr':'steps.s[2999]'}}""",
            1,
            "[0]");

    assertThat(rig.output(run)).isEqualTo(Json.of(5998));
  }

  @Test
  void roundsSeeTheOneBeforeKeepTheirDistanceAndHaveALimit() {
    UUID run =
        rig.start(
            step(
                "'component':'/w','repeat':{'until':'output > 5','max':2,'every':'7m'},'input':{'$expr':'[previous, index]'}"),
            null,
            "[0]");
    Held first = rig.nextCall();
    first.succeed("1");
    timers.awaitAlarm(Duration.ofMinutes(7)::equals);
    assertThat(rig.settledCalls()).isEmpty();
    timers.advance(Duration.ofMinutes(7));
    Held second = rig.nextCall();
    second.succeed("2");

    assertThat(first.call().input() + " " + second.call().input()).isEqualTo("[null,0] [1,1]");
    assertThat(rig.error(run).message()).contains("after `repeat.max` (2) rounds");
  }

  @Test
  void aTimeoutAbortsTheAttemptAndOnErrorDecides() {
    UUID run =
        rig.start(
            step(
                "'component':'/w','timeout':'9m','onError':{'action':'retry','maxRetries':1,'baseDelay':0}"),
            null,
            "[0]");
    for (int attempt = 1; attempt <= 2; attempt++) {
      Held call = rig.nextCall();
      timers.advance(timers.awaitAlarm(Duration.ofMinutes(9)::equals));
      call.awaitAbort();
    }

    assertThat(rig.error(run).code()).isEqualTo(-32110);
  }

  @Test
  void aTimeoutCancelsTheStepsSubflow() {
    UUID run =
        rig.start(
            "{'flows':{'f':%s},'steps':[{'id':'s','flow':'f','timeout':'9m'}],'output':{'$step':'s'}}"
                .formatted(Rig.calling("/w", "")),
            null,
            "[0]");
    Held inner = rig.nextCall();
    timers.advance(timers.awaitAlarm(Duration.ofMinutes(9)::equals));

    inner.awaitAbort();
    assertThat(rig.error(run).code()).isEqualTo(-32110);
  }

  @Test
  void aBrokenContractNamesThePathAndItsRetryRunsTheSubflowAfresh() {
    UUID run =
        rig.start(
            """
            {'flows':{'f':%s},'steps':[{'id':'s','flow':'f','onError':{'action':'retry','baseDelay':0},
              'contract':{'schema':{'properties':{'n':{'type':'integer'}}},'check':'output.n > 0'}}],'output':{'$step':'s'}}"""
                .formatted(Rig.calling("/w", "")),
            null,
            "[0]");
    Stream.of("{'n':'x'}", "{'n':0}", "{'n':1}").forEach(output -> rig.nextCall().succeed(output));

    assertThat(rig.output(run)).isEqualTo(json("{'n':1}"));
    assertThat(
            rig.events(run, RunEvent.AttemptFailed.class)
                .map(failure -> failure.error().code() + " " + failure.error().message()))
        .satisfiesExactly(
            first -> assertThat(first).startsWith("-32111").contains("$.n"),
            second -> assertThat(second).contains("`check` does not hold"));
  }

  @Test
  void aFallbackRunsOnlyOnFailureAndSeesTheError() {
    String flow =
        """
        {'steps':[{'id':'s','component':'/w','onError':{'action':'fallback','step':'other'}},
                  {'id':'other','component':'/echo','input':{'$expr':'error.code'}}],'output':{'$step':'s'}}""";
    UUID lucky = rig.start(flow, null, "[0]");
    rig.nextCall().succeed("1");
    assertThat(rig.output(lucky)).isEqualTo(Json.of(1));
    assertThat(rig.echoes).hasValue(0);

    UUID unlucky = rig.start(flow, null, "[0]");
    rig.nextCall().fail(-32005, Outcome.Cause.SENT);
    assertThat(rig.output(unlucky)).isEqualTo(Json.of(-32005));
  }

  @Test
  void aFlowThatCallsItselfForEverMeetsTheDepthLimit() {
    UUID run =
        rig.start(
            "{'flows':{'f':%s},'steps':[{'id':'s','flow':'f'}],'output':{'$step':'s'}}"
                .formatted(step("'flow':'f'")),
            1,
            "[0]");

    assertThat(rig.error(run).message()).contains("limits.maxSubflowDepth (64)");
  }

  @Test
  void aNamedFlowGetsTheVariablesAndWhatItMakesOfASecretIsRedacted() {
    String flow =
        """
        {'schemas':{'properties':{'variables':{'properties':{'key':{'is_secret':true}}}}},
         'flows':{'f':{'steps':[{'id':'e','component':'/builtin/fail','input':{'message':{'$variable':'key','transform':'x.upperAscii()'}}}],'output':{'$step':'e'}}},
         'steps':[{'id':'s','flow':'f'}],'output':{'$step':'s'}}""";
    UUID run =
        rig.start(
            new RunRequest(
                rig.store(flow), List.of(Json.NULL), json("{'key':'hunter2'}"), null, null, null));

    assertThat(rig.error(run).message()).isEqualTo("[redacted]");
    assertThat(
            rig.events(run, RunEvent.AttemptFailed.class)
                .findFirst()
                .orElseThrow()
                .error()
                .message())
        .isEqualTo("HUNTER2");
  }

  @Test
  void costlyExpressionsLeaveTheLoopToOthersInBetween() {
    String steps =
        IntStream.range(0, 6)
            .mapToObj(
                n ->
                    "{'id':'s%d','component':'/echo','mustExecute':true,'input':{'$expr':'size(lists.range(150000))'}}"
                        .formatted(n))
            .collect(Collectors.joining(","));
    RunRequest request = rig.request("{'steps':[%s]}".formatted(steps), null, "[0]");
    rig.ended(rig.start(request));
    rig.echoes.set(0);

    int echoedWhenTheLoopWasFree =
        rig.on(
            () ->
                rig.engine
                    .start(request, Tracing.propagating().fresh())
                    .map(started -> rig.echoes.get()));

    assertThat(echoedWhenTheLoopWasFree).isZero();
    Await.until(
        () -> rig.on(() -> Future.succeededFuture(rig.echoes.get())), echoed -> echoed == 6);
  }

  @Test
  void aNamedFlowsDefaultIsNotHiddenByAVariableThatNobodyGave() {
    String flow =
        """
  {'schemas':{'properties':{'variables':{'properties':{'n':{'type':'integer'},'m':{'default':1}}}}},
  'flows':{'f':{'schemas':{'properties':{'variables':{'properties':{'n':{'default':5},'m':{'default':6}}}}},'output':{'$expr':'[vars.n, vars.m]'}}},
  'steps':[{'id':'s','flow':'f'}],'output':{'$step':'s'}}""";

    assertThat(rig.output(rig.start(flow, null, "[0]"))).isEqualTo(json("[5,1]"));
  }

  @Test
  void roundsEndWithTheOutputForWhichUntilHolds() {
    UUID run =
        rig.start(
            step("'component':'/echo','repeat':{'until':'output == 2'},'input':{'$expr':'index'}"),
            null,
            "[0]");

    assertThat(rig.output(run)).isEqualTo(Json.of(2));
    assertThat(rig.echoes).hasValue(3);
  }

  @Test
  void anElementIsReadByItsPathAndAnEmptyListNeedsNoCall() {
    UUID run =
        rig.start(
            step(
                "'component':'/echo','forEach':{'over':'input'},'input':[{'$item':'n'},{'$expr':'index'}]"),
            null,
            "[[{'n':5},{'n':6}],[]]");

    assertThat(rig.ended(run).items())
        .extracting(item -> item.result().toJson().get("result"))
        .containsExactly(json("[[5,0],[6,1]]"), json("[]"));
    assertThat(rig.echoes).hasValue(2);
  }

  @Test
  void aLoggedLineIsInTheTimeline() {
    UUID run =
        rig.start(
            step("'component':'/builtin/log','input':{'message':{'n':1},'level':'debug'}"),
            null,
            "[0]");

    assertThat(rig.output(run)).isEqualTo(Json.NULL);
    assertThat(
            rig.events(run, RunEvent.Logged.class).map(line -> line.level() + " " + line.message()))
        .containsExactly("debug {\"n\":1}");
  }
}
