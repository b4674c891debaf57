package dev.stepgate.engine;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.Cancellation;
import dev.stepgate.builtin.AllowedHosts;
import dev.stepgate.builtin.BuiltinSettings;
import dev.stepgate.builtin.Builtins;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.Call;
import dev.stepgate.component.Dispatch;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.Teams;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.RunFilter;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.TestMemory;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.outbound.OutboundClient;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.nio.file.Path;
import java.time.Duration;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * An engine with the real builtins and two more components: {@code /echo} answers at once, and any
 * other waits for the test. Flows and values are JSON with single quotes.
 */
public final class Rig implements Dispatch {
  /** Jitter takes up to a fifth off it. No other alarm of the engine is in that range. */
  public static final Duration BACKOFF = Duration.ofSeconds(4);

  /** A call that the test is to answer. */
  public record Held(Call call, Context loop, Promise<Outcome> outcome) {
    public void succeed(String output) {
      end(new Outcome.Success(json(output), "worker-1"));
    }

    public void fail(int code, Outcome.Cause cause) {
      fail(new RpcError(code, "boom", null), cause);
    }

    public void fail(RpcError error, Outcome.Cause cause) {
      end(new Outcome.Failure(error, cause, "worker-1", Duration.ZERO));
    }

    public void awaitAbort() {
      assertThat(Await.result(outcome.future())).isEqualTo(Outcome.cancelled());
    }

    public String step() {
      return ((Origin.Step) call.origin()).stepId();
    }

    private void end(Outcome result) {
      Await.on(loop, () -> Future.succeededFuture(outcome.tryComplete(result)));
    }
  }

  public final BlockingQueue<Held> calls = new LinkedBlockingQueue<>();
  public final MeterRegistry registry = new SimpleMeterRegistry();
  public final Activity activity =
      new Activity(InstantSource.system(), (run, text) -> text, text -> text);
  public final Context loop;
  public final Engine engine;
  public final MemoryPools memory = TestMemory.pools(Limits.defaults());
  public final BlobStore blobs;
  final List<RetryRules.Budget> retries = new CopyOnWriteArrayList<>();
  final AtomicInteger echoes = new AtomicInteger();
  volatile RetryRules rules = new RetryRules(2, new Backoff.Constant(BACKOFF));
  volatile Function<Call, Future<Outcome>> others = this::hold;
  private final Builtins builtins;

  public Rig(Context loop, ManualTimers timers, Store store, Vault vault) {
    this(loop, timers, store, vault, RecoverySettings.DEFAULTS);
  }

  Rig(Context loop, ManualTimers timers, Store store, Vault vault, RecoverySettings recovery) {
    this.loop = loop;

    this.engine =
        new Engine(
            new Engine.Parts(
                store,
                this,
                () -> rules,
                Limits.defaults(),
                recovery,
                timers,
                Tracing.propagating(),
                registry,
                activity,
                vault,
                new Teams(timers, registry),
                memory));
    this.blobs = engine.blobs();
    this.builtins =
        new Builtins(
            loop.owner(),
            new OutboundClient(loop.owner(), new LoopTimers(loop.owner())),
            new BuiltinSettings(Path.of("."), List.of(), new AllowedHosts(List.of())),
            blobs,
            engine::subflows,
            Limits.defaults(),
            Map.of());
  }

  public static Json json(String text) {
    return Json.parse(text.replace('\'', '"'));
  }

  /** A flow whose output is that of its one step, {@code s}, which is given the input. */
  public static String calling(String component, String moreKeys) {
    return "{'steps':[{'id':'s','component':'%s','input':{'$input':'$'}%s}],'output':{'$step':'s'}}"
        .formatted(component, moreKeys);
  }

  /** A flow that runs {@code child} on its input, and outputs the result. */
  public static String evaluating(String child) {
    return "{'steps':[{'id':'sub','component':'/builtin/eval','input':{'workflow':{'$literal':%s},'input':{'$input':'$'}}}],'output':{'$step':'sub','path':'result'}}"
        .formatted(child);
  }

  /** A flow that runs {@code child} on each element of its input. */
  static String mapping(String child, Integer maxConcurrency) {
    return "{'steps':[{'id':'all','component':'/builtin/map','input':{'workflow':{'$literal':%s},'items':{'$input':'$'},'max_concurrency':%s}}],'output':{'$step':'all'}}"
        .formatted(child, maxConcurrency);
  }

  /** Two steps, {@code a} and then {@code b}, that wait for the test. */
  public static final String CHAIN =
      "{'steps':[{'id':'a','component':'/w','input':{'$input':'$'}},{'id':'b','component':'/w','input':{'$step':'a'}}],'output':{'$step':'b'}}";

  public Rig recover() {
    on(() -> engine.recover(List.of(loop)));
    return this;
  }

  public <T> T on(Supplier<Future<T>> work) {
    return Await.on(loop, work);
  }

  /** Starts the work on the loop, and returns without waiting for its end. */
  <T> Future<T> begin(Supplier<Future<T>> work) {
    return on(() -> Future.succeededFuture(work.get()));
  }

  public String store(String flow) {
    Flow read = FlowReader.read(json(flow));
    on(() -> engine.flows().store(read));
    return read.id();
  }

  RunRequest request(String flow, Integer maxConcurrency, String inputs) {
    return new RunRequest(store(flow), json(inputs).elements(), null, null, maxConcurrency, null);
  }

  UUID start(String flow, Integer maxConcurrency, String inputs) {
    return start(request(flow, maxConcurrency, inputs));
  }

  UUID start(RunRequest request) {
    return on(() -> engine.start(request, Tracing.propagating().fresh())).runId();
  }

  Future<RunView> run(RunRequest request) {
    return begin(
        () ->
            engine.run(
                request,
                Tracing.propagating().fresh(),
                null,
                new Cancellation(),
                Reservation.uncounted()));
  }

  RunView view(UUID runId) {
    return on(
        () ->
            engine
                .runs()
                .summary(runId)
                .compose(row -> engine.views().of(row, Long.MAX_VALUE, Reservation.uncounted())));
  }

  RunView ended(UUID runId) {
    return on(
        () ->
            engine
                .runs()
                .await(runId, null, new Cancellation())
                .compose(row -> engine.views().of(row, Long.MAX_VALUE, Reservation.uncounted())));
  }

  /** The value of the first item, once the run has ended. */
  Json output(UUID runId) {
    FlowResult result = ended(runId).item(0).result();
    assertThat(result).isInstanceOf(FlowResult.Success.class);
    return ((FlowResult.Success) result).value();
  }

  RpcError error(UUID runId) {
    return ((FlowResult.Failed) ended(runId).item(0).result()).error();
  }

  <T extends RunEvent> Stream<T> events(UUID root, Class<T> kind) {
    return events(root).stream()
        .map(Timeline.Entry::event)
        .filter(kind::isInstance)
        .map(kind::cast);
  }

  List<RunRow> tree(UUID root) {
    return on(
        () ->
            engine
                .runs()
                .list(new RunQuery(null, null, root, null, null, RunFilter.NONE, 0, 1_000_000)));
  }

  /** The events of a whole tree, once it has ended. */
  List<Timeline.Entry> events(UUID root) {
    List<Timeline.Entry> all = new ArrayList<>();
    Timeline collector =
        (entries, weight) -> Future.succeededFuture(all.addAll(entries)).mapEmpty();
    on(
        () ->
            engine
                .runs()
                .summary(root)
                .compose(run -> engine.runs().follow(run, 0, true, collector, new Cancellation())));
    return all;
  }

  public Held nextCall() {
    return Await.next(calls);
  }

  /** The calls made by the time the loop has done all that follows from what it was told. */
  List<Held> settledCalls() {
    return settledCalls(0);
  }

  /** The same after {@code atLeast} calls, for which another thread may have work to do first. */
  List<Held> settledCalls(int atLeast) {
    List<Held> made = new ArrayList<>(Stream.generate(this::nextCall).limit(atLeast).toList());
    for (int quietRounds = 0; quietRounds < 20; ) {
      on(() -> loop.owner().timer(1, TimeUnit.NANOSECONDS));
      quietRounds = calls.drainTo(made) == 0 ? quietRounds + 1 : 0;
    }
    return made;
  }

  @Override
  public Future<Outcome> attempt(Call call) {
    return call.component().equals("/queued")
        ? hold(call)
        : call.beforeSend().get().compose(ready -> send(call));
  }

  private Future<Outcome> send(Call call) {
    if (call.component().equals("/echo")) {
      echoes.incrementAndGet();
      return Future.succeededFuture(Outcome.success(call.input()));
    }
    return call.component().startsWith("/builtin/")
        ? builtins.execute(call.component().substring("/builtin".length()), call)
        : others.apply(call);
  }

  @Override
  public void retrying(Call call, RetryRules.Budget budget) {
    retries.add(budget);
  }

  private Future<Outcome> hold(Call call) {
    Promise<Outcome> outcome = Promise.promise();
    call.cancellation().onCancel(() -> outcome.tryComplete(Outcome.cancelled()));
    calls.add(new Held(call, Vertx.currentContext(), outcome));
    return outcome.future();
  }
}
