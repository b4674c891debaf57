package dev.stepgate.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.Commit;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Runs generated flows once, and then again from every prefix of that journal, with calls ending in
 * another order. {@code -Dstepgate.seeds=N} tries more flows.
 */
class CrashSimulationTest extends EngineCase {
  private record Place(UUID run, int item, String step, int part) {
    static Place of(UUID run, StepRef step) {
      return new Place(run, step.item(), step.id(), step.part());
    }
  }

  private final Context loop = newLoop();
  private ManualTimers clock;

  static LongStream seeds() {
    return LongStream.range(0, Long.getLong("stepgate.seeds", 30));
  }

  @ParameterizedTest
  @MethodSource("seeds")
  void aCrashAfterAnyEventChangesNoResultAndRepeatsNoFinishedStep(long seed) {
    Random random = new Random(seed);
    String flow = new FlowGenerator(random).flow(0);
    int limit = 1 + random.nextInt(3);
    Rig rig = process(List.of(), limit, random, List.of());
    UUID run = rig.start(flow, limit, random.nextBoolean() ? "[true]" : "[null,2]");
    List<Object> uninterrupted = outcome(rig, run);
    List<Timeline.Entry> journal = rig.events(run);
    List<RunRow> rows = rig.tree(run);

    for (int length = 1; length < journal.size(); length++) {
      List<Timeline.Entry> prefix = journal.subList(0, length);
      Rig recovered = process(prefix, limit, random, rows);
      assertThat(outcome(recovered, run))
          .as("%s after event %d", flow, length)
          .isEqualTo(uninterrupted);
      assertEachStepEndsOnceAndItsAttemptsRise(recovered.events(run));
      assertEachSleepEndsAnHourAfterItFirstBegan(recovered.events(run));
    }
  }

  /** The results, the steps' statuses, and how many runs it took. */
  private List<Object> outcome(Rig rig, UUID run) {
    RunView view = finish(rig, run);
    List<Object> facts =
        new ArrayList<>(
            List.of(view.summary().status(), rig.tree(run).size(), hookCalls(rig, run)));
    for (ItemReport item : view.items()) {
      facts.add(item.result());
      view.steps().forEach(step -> facts.add(view.status(item.index(), step.index())));
    }
    return facts;
  }

  /** Answers each gate without a time limit, and moves the clock whenever no call is under way. */
  private RunView finish(Rig rig, UUID run) {
    Future<RunRow> ended = rig.begin(() -> rig.engine.runs().await(run, null, new Cancellation()));
    Timeline answerer =
        (entries, weight) -> {
          for (Timeline.Entry entry : entries) {
            if (entry.event() instanceof RunEvent.Suspended wait && wait.until() == null) {
              rig.engine
                  .gates()
                  .answer(
                      new GateService.Answer(
                          entry.runId(), wait.step().id(), wait.step().item(), null, Json.TRUE),
                      Caller.ANONYMOUS);
            }
          }
          return Future.succeededFuture();
        };
    rig.begin(
        () ->
            rig.engine
                .runs()
                .summary(run)
                .compose(
                    row -> rig.engine.runs().follow(row, 0, true, answerer, new Cancellation())));
    Await.until(
        () ->
            rig.on(
                () ->
                    loop.owner()
                        .timer(1, TimeUnit.NANOSECONDS)
                        .onSuccess(
                            fired -> {
                              if (((Workers) rig.others).answers.isEmpty()) {
                                clock.advance(Duration.ofHours(1));
                              }
                            })),
        turn -> ended.isComplete());
    return rig.view(run);
  }

  private static long hookCalls(Rig rig, UUID run) {
    return rig.events(run, RunEvent.PartCompleted.class)
        .filter(done -> done.step().isHook())
        .count();
  }

  private static void assertEachSleepEndsAnHourAfterItFirstBegan(List<Timeline.Entry> journal) {
    Map<Place, Long> began = new HashMap<>();
    for (Timeline.Entry entry : journal) {
      if (entry.event() instanceof RunEvent.StepStarted started) {
        began.putIfAbsent(Place.of(entry.runId(), started.step()), started.at());
      } else if (entry.event() instanceof RunEvent.AttemptFailed failure) {
        began.remove(Place.of(entry.runId(), failure.step()));
      } else if (entry.event() instanceof RunEvent.Suspended wait && wait.until() != null) {
        assertThat(wait.until())
            .isEqualTo(
                began.remove(Place.of(entry.runId(), wait.step()))
                    + Duration.ofHours(1).toMillis());
      }
    }
  }

  private static void assertEachStepEndsOnceAndItsAttemptsRise(List<Timeline.Entry> journal) {
    Set<Place> ended = new HashSet<>();
    Map<Place, Integer> attempts = new HashMap<>();
    for (Timeline.Entry entry : journal) {
      if (entry.event() instanceof RunEvent.StepStarted started) {
        Place place = Place.of(entry.runId(), started.step());
        assertThat(ended.contains(place)).isFalse();
        assertThat(started.attempt()).isEqualTo(attempts.merge(place, 1, Integer::sum));
      } else if (entry.event() instanceof RunEvent.StepCompleted done) {
        assertThat(ended.add(Place.of(entry.runId(), done.step()))).isTrue();
      } else if (entry.event() instanceof RunEvent.PartCompleted done) {
        assertThat(ended.add(Place.of(entry.runId(), done.step()))).isTrue();
      }
    }
  }

  private Rig process(List<Timeline.Entry> prefix, int limit, Random random, List<RunRow> rows) {
    SharedDisk own = new SharedDisk(timers);
    if (!prefix.isEmpty()) {
      SharedDisk.Replica crashed = own.connect();
      Await.result(crashed.commit(commitOf(prefix, rows)));
      crashed.kill();
    }
    long crashedAt =
        prefix.isEmpty() ? timers.millis() : prefix.get(prefix.size() - 1).event().at();
    clock = new ManualTimers(Instant.ofEpochMilli(crashedAt + 1000));
    Rig rig = new Rig(loop, clock, own.connect(), Vault.NONE);
    rig.rules = new RetryRules(1, new Backoff.Constant(Duration.ZERO));
    rig.others = new Workers(prefix, limit, new Random(random.nextLong()));
    return rig.recover();
  }

  /** One entry for each event, and the rows as they were at that point. */
  private static Commit commitOf(List<Timeline.Entry> prefix, List<RunRow> rows) {
    Map<UUID, RunRow> byId = rows.stream().collect(Collectors.toMap(RunRow::runId, row -> row));
    Map<UUID, RunState> states = new LinkedHashMap<>();
    List<JournalEntry> entries = new ArrayList<>();
    for (Timeline.Entry entry : prefix) {
      RunState state =
          states.computeIfAbsent(
              entry.runId(), id -> new RunState(byId.get(id), (RunEvent.Created) entry.event()));
      entries.add(
          new EventBatch(
                  entry.runId(), entry.sequence(), state.events(), List.of(entry.event()), 0, null)
              .toEntry());
      state.apply(entry.event(), entry.sequence());
    }
    return new Commit(
        prefix.get(0).runId(),
        1,
        true,
        0,
        entries,
        states.values().stream().map(RunState::summary).toList());
  }

  /** Answers calls in random order. A flaky component fails until one failure is on record. */
  private final class Workers implements Function<Call, Future<Outcome>> {
    private final Set<Place> failedOnce = new HashSet<>();
    private final List<Runnable> answers = new ArrayList<>();
    private final int limit;
    private final Random random;

    Workers(List<Timeline.Entry> prefix, int limit, Random random) {
      this.limit = limit;
      this.random = random;
      for (Timeline.Entry entry : prefix) {
        if (entry.event() instanceof RunEvent.AttemptFailed failure) {
          failedOnce.add(Place.of(entry.runId(), failure.step()));
        }
      }
    }

    @Override
    public Future<Outcome> apply(Call call) {
      Promise<Outcome> outcome = Promise.promise();
      answers.add(() -> outcome.complete(answer(call)));
      loop.runOnContext(later -> answerOne());
      // A failure here is uncaught on the loop, which fails the test.
      int inFlight = answers.size();
      loop.runOnContext(later -> assertThat(inFlight).isLessThanOrEqualTo(limit));
      return outcome.future();
    }

    private void answerOne() {
      if (random.nextInt(4) == 0) {
        answers.remove(random.nextInt(answers.size())).run();
      } else {
        loop.runOnContext(later -> answerOne());
      }
    }

    private Outcome answer(Call call) {
      Origin.Step origin = (Origin.Step) call.origin();
      String name = call.component();
      boolean fails =
          name.equals("/bad")
              || (!name.equals("/ok")
                  && failedOnce.add(
                      new Place(origin.runId(), origin.item(), origin.stepId(), origin.part())));
      int code = name.equals("/lost") ? ErrorCodes.TRANSPORT : ErrorCodes.COMPONENT_FAILED;
      return fails
          ? Outcome.failure(new RpcError(code, origin.stepId(), call.input()), Outcome.Cause.SENT)
          : Outcome.success(call.input());
    }
  }
}
