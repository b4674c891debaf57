package dev.stepgate.engine;

import static dev.stepgate.component.Outcome.Cause.FINAL;
import static dev.stepgate.component.Outcome.Cause.SENT;
import static dev.stepgate.component.Outcome.Cause.UNROUTED;
import static dev.stepgate.component.Outcome.Cause.UNSENT;
import static dev.stepgate.engine.Rig.CHAIN;
import static dev.stepgate.engine.Rig.calling;
import static dev.stepgate.engine.Rig.json;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.engine.Rig.Held;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class StepsTest extends EngineCase {
  private static final int COMPONENT = ErrorCodes.COMPONENT_FAILED;
  private static final int TRANSPORT = ErrorCodes.TRANSPORT;

  private final Rig rig = inMemory();

  @Test
  void aLargeInputIsTheSameOnEveryAttempt() {
    String large = "'" + "x".repeat(100_000) + "'";
    rig.start(
        "{'steps':[{'id':'s','component':'/w','input':[{'$input':'$'},1]}],'output':{'$step':'s'}}",
        null,
        "[" + large + "]");
    Rig.Held first = rig.nextCall();
    first.fail(TRANSPORT, Outcome.Cause.SENT);
    passBackoff();

    assertThat(List.of(first.call().input(), rig.nextCall().call().input()))
        .containsOnly(Rig.json("[" + large + ",1]"));
  }

  @Test
  void runsOnlyWhatIsNeededAndWaitsForAllOfThat() {
    UUID run =
        rig.start(
            """
            {'steps':[{'id':'if','component':'/w'},{'id':'yes','component':'/w'},{'id':'no','component':'/w'},
                      {'id':'must','component':'/w','mustExecute':true}],
             'output':{'$if':{'$step':'if'},'then':{'$step':'yes'},'else':{'$step':'no'}}}""",
            null,
            "[0]");
    List<Held> first = rig.settledCalls(2);
    assertThat(first).extracting(Held::step).containsExactly("must", "if");

    first.get(1).succeed("true");
    rig.nextCall().succeed("null");
    assertThat(rig.view(run).summary().status()).isEqualTo(RunStatus.RUNNING);
    first.get(0).fail(COMPONENT, SENT);

    assertThat(rig.output(run)).isEqualTo(Json.NULL);
    RunView view = rig.view(run);
    assertThat(IntStream.range(0, 4).mapToObj(step -> view.status(0, step)))
        .containsExactly(StepStatus.COMPLETED, StepStatus.COMPLETED, null, StepStatus.FAILED);
  }

  @Test
  void theTwoBudgetsAreSpentApartUnderOneAttemptCounter() {
    UUID run =
        rig.start(calling("/w", ",'onError':{'action':'retry','maxRetries':1}"), null, "[0]");
    List<Call> calls = new ArrayList<>();
    for (int code : new int[] {TRANSPORT, COMPONENT, TRANSPORT, COMPONENT}) {
      if (!calls.isEmpty()) {
        passBackoff();
      }
      Held held = rig.nextCall();
      calls.add(held.call());
      held.fail(code, SENT);
    }

    assertThat(rig.ended(run).item(0).result())
        .isEqualTo(new FlowResult.Failed(new RpcError(COMPONENT, "boom", null)));
    assertThat(calls).extracting(Call::attempt).containsExactly(1, 2, 3, 4);
    assertThat(calls).extracting(Call::avoid).containsExactly(null, "worker-1", null, "worker-1");
    assertThat(rig.retries)
        .containsExactly(
            RetryRules.Budget.TRANSPORT, RetryRules.Budget.COMPONENT, RetryRules.Budget.TRANSPORT);
  }

  @Test
  void aCallThatWasNeverSentSpendsARetryButNoAttemptNumber() {
    UUID run = rig.start(calling("/w", ""), null, "[0]");
    for (int i = 0; i < 3; i++) {
      if (i > 0) {
        passBackoff();
      }
      Held held = rig.nextCall();
      assertThat(held.call().attempt()).isEqualTo(1);
      held.fail(TRANSPORT, UNSENT);
    }

    assertThat(rig.ended(run).summary().status()).isEqualTo(RunStatus.FAILED);
  }

  @Test
  void aDefaultRescuesAFinalFailureButNotAMissingRoute() {
    UUID run =
        rig.start(
            calling("/w", ",'onError':{'action':'useDefault','defaultValue':7}"), null, "[0,1]");
    rig.nextCall().fail(TRANSPORT, FINAL);
    rig.nextCall().fail(ErrorCodes.NO_ROUTE, UNROUTED);

    RunView view = rig.ended(run);
    assertThat(view.item(0).result()).isEqualTo(new FlowResult.Success(Json.of(7)));
    assertThat(view.item(1).status()).isEqualTo(RunStatus.FAILED);
    assertThat(view.summary().items()).isEqualTo(new ItemCounts(2, 1, 0, 1, 0));
  }

  @Test
  void aDispatcherThatThrowsFailsTheStepAndNothingElse() {
    rig.others =
        call -> {
          throw new IllegalStateException("bug");
        };

    assertThat(
            rig.ended(rig.start(calling("/w", ""), null, "[0]"))
                .item(0)
                .result()
                .toJson()
                .toString())
        .contains("bug");
  }

  @Test
  void itemsStartAsPermitsBecomeFreeAndBegunOnesGoFirst() {
    UUID run = rig.start(CHAIN, 2, "[0,1,2,3,4]");
    List<Held> first = rig.settledCalls(2);
    assertThat(first).hasSize(2);
    assertThat(rig.view(run).status(2, 0)).isNull();

    first.get(1).succeed("'x'");

    assertThat(rig.settledCalls(1))
        .singleElement()
        .extracting(held -> held.call().input())
        .isEqualTo(json("'x'"));
  }

  @Test
  void anOutageDoesNotBeginEveryItemOfABatch() {
    AtomicInteger calls = new AtomicInteger();
    rig.others =
        call -> {
          calls.incrementAndGet();
          return Future.succeededFuture(
              Outcome.failure(new RpcError(TRANSPORT, "away", null), UNSENT));
        };

    rig.start(calling("/w", ""), 1, Collections.nCopies(5000, 0).toString());

    Await.until(calls::get, made -> made >= 1004);
    rig.settledCalls();
    assertThat(calls).hasValue(1004);
  }

  @ParameterizedTest
  @ValueSource(strings = {"/echo", "/w"})
  void aLongChainNeitherRecursesWhenItSucceedsNorWhenItFails(String first) {
    rig.others =
        call ->
            Future.succeededFuture(Outcome.failure(new RpcError(COMPONENT, "boom", null), SENT));
    String steps =
        IntStream.range(1, 20_000)
            .mapToObj(
                i -> "{'id':'s%d','component':'/echo','input':{'$step':'s%d'}}".formatted(i, i - 1))
            .collect(Collectors.joining(","));

    UUID run =
        rig.start(
            "{'steps':[{'id':'s0','component':'%s','input':1},%s],'output':{'$step':'s19999'}}"
                .formatted(first, steps),
            null,
            "[0]");

    assertThat(rig.ended(run).item(0).result())
        .isEqualTo(
            first.equals("/echo")
                ? new FlowResult.Success(Json.of(1))
                : new FlowResult.Failed(new RpcError(COMPONENT, "boom", null)));
  }

  @Test
  void stepsThatEndAtOnceLeaveTheLoopToOthers() {
    RunRequest request =
        rig.request(calling("/echo", ""), null, Collections.nCopies(20_000, 0).toString());

    int doneBeforeOthers =
        rig.on(
            () ->
                rig.engine
                    .start(request, Tracing.propagating().fresh())
                    .map(started -> rig.echoes.get()));

    assertThat(doneBeforeOthers).isLessThan(1000);
    Await.until(rig.echoes::get, done -> done == 20_000);
  }

  @Test
  void cancellingStopsRunningQueuedAndBackingOffStepsOnce() {
    UUID run = rig.start(calling("/w", ""), 1, "[0,1,2,3]");
    rig.nextCall().succeed("'kept'");
    rig.nextCall().fail(TRANSPORT, SENT);
    Held running = rig.nextCall();
    awaitBackoff();

    RunRow cancelled = rig.on(() -> rig.engine.cancel(run, Caller.ANONYMOUS));

    running.awaitAbort();
    assertThat(cancelled.items()).isEqualTo(new ItemCounts(4, 1, 0, 0, 3));
    assertThatThrownBy(() -> rig.on(() -> rig.engine.cancel(run, Caller.ANONYMOUS)))
        .isInstanceOf(StateConflict.class);
    timers.advance(Duration.ofMinutes(1));
    assertThat(rig.settledCalls()).isEmpty();
    assertThat(rig.view(run).summary()).isEqualTo(cancelled);
    assertThat(rig.registry.get("stepgate.runs").tag("status", "cancelled").counter().count())
        .isEqualTo(1);
    assertThat(rig.registry.get("stepgate.runs.active").gauge().value()).isZero();
  }

  @Test
  void aValueThatMissesItsSchemaIsOnlyAWarning() {
    UUID run =
        rig.start(
            "{'schemas':{'properties':{'input':{'type':'string'},'output':{'type':'string'}}},'output':{'$input':'$'}}",
            null,
            "['fits',5]");

    assertThat(rig.ended(run).summary().status()).isEqualTo(RunStatus.COMPLETED);
    assertThat(
            rig.events(run).stream()
                .map(Timeline.Entry::event)
                .filter(RunEvent.Warning.class::isInstance))
        .hasSize(2)
        .allMatch(warning -> ((RunEvent.Warning) warning).message().startsWith("item 1: "));
  }

  @Test
  void endedRunsAreSweptAwayOnceTheirTimeIsUp() {
    UUID run = rig.start(calling("/echo", ""), null, "[0]");
    rig.ended(run);

    timers.advance(Retention.DEFAULTS.runs().plusSeconds(1));

    Await.until(() -> rig.tree(run), List::isEmpty);
    assertRefused(() -> rig.view(run), ErrorCodes.NOT_FOUND, "there is no run");
  }

  @Test
  void aDrainLetsRunsInMemoryEndAndRefusesNewOnes() {
    RunRequest request = rig.request(CHAIN, null, "[0]");
    UUID run = rig.start(request);

    Future<Void> drained = rig.begin(rig.engine::drain);

    assertRefused(() -> rig.start(request), ErrorCodes.SHED, "shutting down");
    rig.nextCall().succeed("1");
    assertThat(drained.isComplete()).isFalse();
    rig.nextCall().succeed("2");
    Await.result(drained);
    assertThat(rig.output(run)).isEqualTo(Json.of(2));
  }

  @Test
  void closingAnswersThoseWhoWait() {
    Future<RunView> waiting = rig.run(rig.request(CHAIN, null, "[0]"));
    Held running = rig.nextCall();

    rig.on(rig.engine::close);

    running.awaitAbort();
    assertThat(Await.result(waiting).summary().status()).isEqualTo(RunStatus.CANCELLED);
  }

  @Test
  void aStepThatSeveralReadRunsOncePerItemAndItemsShareTheVariables() {
    String flow =
        "{'steps':[{'id':'a','component':'/echo','input':{'$variable':'v'}},{'id':'b','component':'/builtin/value','input':{'$step':'a'}}],'output':[{'$step':'a'},{'$step':'b'}]}";

    UUID run =
        rig.start(
            new RunRequest(
                rig.store(flow), List.of(Json.NULL, Json.NULL), json("{'v':7}"), null, null, null));

    assertThat(rig.ended(run).items())
        .extracting(item -> item.result().toJson().get("result"))
        .containsExactly(json("[7,7]"), json("[7,7]"));
    assertThat(rig.echoes).hasValue(2);
  }

  @Test
  void aStepWhoseInputFailsOrIsSkippedEndsSoWithoutACallWhateverItsOnError() {
    UUID run =
        rig.start(
            """
            {'steps':[{'id':'a','component':'/w','skipIf':{'$input':'$'}},
                      {'id':'b','component':'/echo','input':{'$from':{'step':'a'}},'onError':{'action':'useDefault'}}],
             'output':{'$from':{'step':'b'}}}""",
            null,
            "[false,true]");
    RpcError error = new RpcError(COMPONENT, "boom", json("{'why':1}"));

    rig.nextCall().fail(error, SENT);

    assertThat(rig.ended(run).items())
        .extracting(item -> item.result())
        .containsExactly(new FlowResult.Failed(error), new FlowResult.Skipped());
    assertThat(rig.ended(run).summary().items()).isEqualTo(new ItemCounts(2, 1, 0, 1, 0));
    assertThat(rig.echoes).hasValue(0);
  }

  @Test
  void aDefaultIsNullUnlessGivenAndAppliesAfterTheTransportRetries() {
    UUID run = rig.start(calling("/w", ",'onError':{'action':'useDefault'}"), null, "[0]");

    for (int retry = 0; retry < 2; retry++) {
      rig.nextCall().fail(TRANSPORT, SENT);
      passBackoff();
    }
    rig.nextCall().fail(TRANSPORT, SENT);

    assertThat(rig.output(run)).isEqualTo(Json.NULL);
  }

  @Test
  void tenStepsAreInFlightByDefaultAndARunWithoutItemsCompletes() {
    rig.start(calling("/w", ""), null, Collections.nCopies(11, 0).toString());

    assertThat(rig.settledCalls(10)).hasSize(10);
    assertThat(rig.ended(rig.start(calling("/w", ""), null, "[]")).summary().status())
        .isEqualTo(RunStatus.COMPLETED);
  }
}
