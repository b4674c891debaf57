package dev.stepgate.engine;

import static dev.stepgate.component.Outcome.Cause.SENT;
import static dev.stepgate.engine.Rig.calling;
import static dev.stepgate.engine.Rig.evaluating;
import static dev.stepgate.engine.Rig.json;
import static dev.stepgate.engine.Rig.mapping;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.component.Subflows;
import dev.stepgate.engine.Rig.Held;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.memory.MemoryStore;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestMemory;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.UUID;
import java.util.function.Function;
import org.junit.jupiter.api.Test;

class SubflowsTest extends EngineCase {
  private static final String RETRYING = calling("/w", ",'onError':{'action':'retry'}");

  private final Rig rig = inMemory();
  private final Subflows subflows = rig.engine.subflows();

  /** Workers' callbacks may come in on any loop. */
  private final Context elsewhere = newLoop();

  @Test
  void nestingToTheLimitEndsEvenWithOnePermitAndBeyondItIsRefused() {
    String flow =
        """
        {'steps':[{'id':'sub','component':'/builtin/eval','input':{'flow_id':{'$input':'self'},'input':{'$input':'$'}}}],
         'output':{'$step':'sub'}}""";

    UUID run = rig.start(flow, 1, "[{'self':'" + rig.store(flow) + "'}]");

    assertThat(rig.output(run).toString()).contains("limits.maxSubflowDepth (64)");
    assertThat(rig.tree(run)).hasSize(65).allMatch(row -> row.status().hasEnded());
  }

  @Test
  void theRootsLimitHoldsOverNestedMapsWhichStartGradually() {
    String inner = Collections.nCopies(30, 0).toString();
    UUID run =
        rig.start(
            mapping(mapping(calling("/w", ""), null), null),
            3,
            "[" + Collections.nCopies(3000, inner) + "]");

    List<Held> inFlight = new ArrayList<>(List.of(rig.nextCall(), rig.nextCall(), rig.nextCall()));
    for (int i = 0; i < 100; i++) {
      assertThat(inFlight).hasSize(3);
      inFlight.remove(i % 3).succeed("0");
      inFlight.addAll(rig.settledCalls());
    }

    assertThat(rig.tree(run)).hasSizeLessThan(12);
  }

  @Test
  void aSubflowsOwnLimitHoldsAsWellAndBlocksNobodyElse() {
    rig.start(mapping(calling("/w", ""), 2), 5, "[[1,1,1,1],[2,2,2,2]]");

    assertThat(rig.settledCalls(4))
        .extracting(held -> held.call().input().toString())
        .containsExactlyInAnyOrder("1", "1", "2", "2");
  }

  @Test
  void aLongLoopKeepsNoMoreRunsThanRetentionAllows() {
    Rig small =
        replica(
            new MemoryStore(
                new Retention(Duration.ofDays(1), 300, Duration.ofDays(1)),
                timers,
                TestMemory.runs()));

    UUID run =
        small.start(
            """
            {'steps':[{'id':'loop','component':'/builtin/iterate',
                       'input':{'flow':{'output':{'next':0}},'initial_input':0,'max_iterations':20000}}],
             'output':{'$step':'loop','path':'iterations'}}""",
            1,
            "[0]");

    assertThat(small.output(run)).isEqualTo(Json.of(20_000));
    assertThat(small.tree(run)).hasSize(300);
  }

  @Test
  void cancellingARootStopsItsSubflowsAndCancellingOneOfThemOnlyFailsItsResult() {
    UUID run = rig.start(evaluating(calling("/w", "")), null, "[0,1]");
    Held first = rig.nextCall();
    Held second = rig.nextCall();

    rig.on(
        () -> rig.engine.cancel(((Origin.Step) first.call().origin()).runId(), Caller.ANONYMOUS));
    first.awaitAbort();
    RunView view = Await.until(() -> rig.view(run), now -> now.summary().items().completed() == 1);
    assertThat(view.item(0).result().toJson().toString())
        .contains("the subflow ended as cancelled");

    rig.on(() -> rig.engine.cancel(run, Caller.ANONYMOUS));
    second.awaitAbort();
    assertThat(rig.tree(run)).hasSize(3).allMatch(row -> row.status() == RunStatus.CANCELLED);
  }

  @Test
  void aWaitingStepLendsItsPermitAndGetsItsAnswerOnItsOwnLoop() {
    UUID run = rig.start(calling("/w", ""), 1, "[0,1]");
    Requester parent = requester(rig.nextCall());
    UUID child = submit(parent, "key", "5");
    assertThat(rig.settledCalls()).isEmpty();

    Future<Context> answeredOn =
        EventLoops.call(
            elsewhere,
            () -> subflows.await(parent, child, null, true).map(report -> Vertx.currentContext()));
    Held inChild = rig.nextCall();
    assertThat(inChild.call().origin())
        .isEqualTo(
            new Origin.Step(
                Caller.ANONYMOUS,
                run,
                child,
                FlowReader.read(json(calling("/w", ""))).id(),
                0,
                "s",
                0,
                1,
                null));
    inChild.succeed("6");

    assertThat(Await.result(answeredOn)).isSameAs(elsewhere);
    assertThat(rig.settledCalls()).as("the permit is the parent's again").isEmpty();
  }

  @Test
  void aWaitEndsAtItsTimeoutWithTheRunAsItIs() {
    rig.start(calling("/w", ""), 1, "[0]");
    Requester parent = requester(rig.nextCall());
    UUID child = submit(parent, null, "5");
    Future<RunReport> report =
        EventLoops.call(
            elsewhere, () -> subflows.await(parent, child, Duration.ofSeconds(7), true));

    timers.advance(timers.awaitAlarm(Duration.ofSeconds(7)::equals));

    assertThat(Await.result(report).results())
        .containsExactly(new ItemReport(0, RunStatus.RUNNING, null, null));
  }

  @Test
  void aRetryRejoinsSubflowsThatRunOrHaveSucceededButNotOneThatFailed() {
    rig.start(RETRYING, null, "[0]");
    Held attempt = rig.nextCall();
    UUID succeeded = submit(requester(attempt), "0", "1");
    rig.nextCall().succeed("1");
    UUID failed = submit(requester(attempt), "1", "1");
    rig.nextCall().fail(ErrorCodes.COMPONENT_FAILED, SENT);
    UUID running = submit(requester(attempt), null, "1");
    rig.nextCall();
    attempt.fail(ErrorCodes.COMPONENT_FAILED, SENT);
    passBackoff();

    Requester again = requester(rig.nextCall());

    assertThat(submit(again, "0", "1")).isEqualTo(succeeded);
    assertThat(submit(again, null, "1")).isEqualTo(running);
    assertThat(List.of(submit(again, "1", "1"), submit(again, "0", "2"), submit(again, null, "1")))
        .doesNotHaveDuplicates()
        .doesNotContain(succeeded, failed, running);
  }

  @Test
  void equalKeysOfOtherItemsAndStepsAreOtherSubflows() {
    rig.start(
        "{'steps':[{'id':'a','component':'/w'},{'id':'b','component':'/w'}],'output':[{'$step':'a'},{'$step':'b'}]}",
        null,
        "[0,0]");

    assertThat(rig.settledCalls(4).stream().map(held -> submit(requester(held), "0", "1")))
        .hasSize(4)
        .doesNotHaveDuplicates();
  }

  @Test
  void aRunOutlastsSubflowsThatItLeftRunningUnlessTheirStepFailed() {
    UUID run = rig.start(calling("/w", ""), null, "[0,1]");
    List<Held> parents = rig.settledCalls(2);
    submit(requester(parents.get(0)), null, "1");
    Held left = rig.nextCall();
    submit(requester(parents.get(1)), null, "1");
    Held orphan = rig.nextCall();

    parents.get(0).succeed("0");
    parents.get(1).fail(ErrorCodes.COMPONENT_FAILED, SENT);

    orphan.awaitAbort();
    assertThat(rig.view(run).summary().status()).isEqualTo(RunStatus.RUNNING);
    left.succeed("0");
    assertThat(rig.ended(run).summary().status()).isEqualTo(RunStatus.FAILED);
    assertRefused(
        () -> submit(requester(parents.get(0)), null, "1"), ErrorCodes.CANCELLED, "cancelled");
  }

  @Test
  void whatCouldNeverEndIsRefused() {
    UUID run = rig.start(calling("/w", ""), null, "[0]");
    Requester step = requester(rig.nextCall());
    String ring =
        "{'steps':[{'id':'a','component':'/w','input':{'$step':'b'}},{'id':'b','component':'/w','input':{'$step':'a'}}],'output':{'$step':'a'}}";

    assertRefused(
        () -> rig.on(() -> subflows.await(step, run, null, false)),
        ErrorCodes.INVALID_VALUE,
        "cannot wait");
    assertRefused(
        () -> rig.on(() -> subflows.run(step, submission(ring, null, "1"), null)),
        ErrorCodes.INVALID_VALUE,
        "a -> b -> a");
    assertRefused(
        () -> rig.on(() -> subflows.run(step, submission("{'steps':1}", null, "1"), null)),
        ErrorCodes.INVALID_VALUE,
        "malformed");
    assertThat(rig.tree(run)).hasSize(1);
  }

  @Test
  void aGatewayCallsRunIsARootThatItRejoinsAndThatEndsWhenTheCallerLeaves() {
    Requester caller =
        new Requester(
            new Origin.Request(Caller.ANONYMOUS, "client", UUID.randomUUID(), null, null, null),
            Tracing.propagating().fresh(),
            new Cancellation());
    Await.result(rig.begin(rig.engine::drain));
    UUID failed = submit(caller, "0", "1");
    assertThat(submit(caller, "0", "1")).isEqualTo(failed);
    rig.nextCall().fail(ErrorCodes.COMPONENT_FAILED, SENT);
    UUID second = submit(caller, "0", "1");
    assertThat(submit(caller, "0", "1")).isEqualTo(second).isNotEqualTo(failed);
    Held running = rig.nextCall();

    Await.on(
        elsewhere,
        () -> {
          Future<RunReport> waiting = subflows.await(caller, second, null, true);
          caller.cancellation().cancel();
          return waiting.otherwiseEmpty();
        });

    running.awaitAbort();
    assertThat(rig.ended(second).summary())
        .extracting(RunRow::status, RunRow::depth)
        .containsExactly(RunStatus.CANCELLED, 0);
    rig.on(rig.engine::close);
    assertRefused(() -> submit(caller, null, "1"), ErrorCodes.SHED, "shutting down");
  }

  @Test
  void theMetadataOfAnInlineFlowIsKnownWhileItRuns() {
    rig.start(evaluating(calling("/w", ",'metadata':{'a':1}")), null, "[0]");
    String flowId = ((Origin.Step) rig.nextCall().call().origin()).flowId();

    assertThat(rig.on(() -> subflows.metadata(flowId, "s")).step()).isEqualTo(json("{'a':1}"));
    assertThat(rig.on(() -> subflows.metadata(flowId, "other")).step()).isNull();
  }

  @Test
  void aSubflowInheritsNoOverrides() {
    Rig own = inMemory();
    String parent =
        "{'steps':[{'id':'s','component':'/echo','input':1},{'id':'sub','component':'/builtin/eval','input':{'workflow':{'$literal':%s},'input':2}}],'output':[{'$step':'s'},{'$step':'sub','path':'result.result'}]}"
            .formatted(Rig.calling("/echo", ""));
    UUID run =
        own.start(
            new RunRequest(
                own.store(parent),
                List.of(Json.NULL),
                null,
                Rig.json("{'s':{'value':{'input':7}}}"),
                null,
                null));
    assertThat(own.output(run)).hasToString("[7,2]");
  }

  private static Requester requester(Held held) {
    return new Requester(held.call().origin(), held.call().trace(), new Cancellation());
  }

  private UUID submit(Requester requester, String key, String input) {
    return Await.on(
            elsewhere, () -> subflows.submit(requester, submission(calling("/w", ""), key, input)))
        .runId();
  }

  private static Subflows.Submission submission(String flow, String key, String input) {
    return new Subflows.Submission(
        new Subflows.Source.Inline(json(flow)), List.of(json(input)), null, null, key);
  }

  @Test
  void aSubflowGetsNoVariablesAndAStepThatNamesItsIdSaysSoOnce() {
    String reading = "{'output':{'$variable':'v'}}";
    String naming = "{'steps':[{'id':'s','flow':'%s'}],'output':{'$step':'s'}}";
    Function<String, UUID> start =
        flow ->
            rig.start(
                new RunRequest(
                    rig.store(flow), List.of(Json.NULL), json("{'v':1}"), null, null, null));

    assertThat(rig.output(start.apply(evaluating(reading))).tree().at("/error/message").asText())
        .isEqualTo("Undefined variable: v");
    assertThat(
            rig.error(
                    start.apply(naming.formatted(rig.store(naming.formatted(rig.store(reading))))))
                .message())
        .startsWith("Undefined variable: v; ")
        .containsOnlyOnce("gets no variables");
  }

  @Test
  void aSubflowMayBeInABlobOfAnyTypeAndReadLaterSteps() {
    String flow =
        """
        {'steps':[{'id':'put','component':'/builtin/put_blob','input':{'data':{'$input':'$'}}},
                  {'id':'sub','component':'/builtin/eval','input':{'flow_id':{'$step':'put','path':'blob_id'},'input':0}}],
         'output':{'$step':'sub','path':'result.result'}}""";
    String backwards =
        "{'steps':[{'id':'a','component':'/echo','input':{'$step':'b'}},{'id':'b','component':'/echo','input':5}],'output':{'$step':'a'}}";

    assertThat(rig.output(rig.start(flow, null, "[" + backwards + "]"))).isEqualTo(Json.of(5));
  }

  @Test
  void aSubflowThatIsUnknownOrHasACycleFailsTheStepThatCallsIt() {
    String ring =
        "{'steps':[{'id':'a','component':'/w','input':{'$step':'a'}}],'output':{'$step':'a'}}";
    UUID run =
        rig.start(
            calling("/builtin/eval", ""),
            null,
            "[{'flow_id':'%s','input':0},{'workflow':%s,'input':0}]"
                .formatted("0".repeat(64), ring));

    assertThat(rig.ended(run).items().stream().map(item -> item.result().toJson().toString()))
        .satisfiesExactly(
            unknown -> assertThat(unknown).contains("-32300", "there is no flow"),
            cycle -> assertThat(cycle).contains("-32300", "a -> a"));
    assertThat(rig.retries).isEmpty();
  }
}
