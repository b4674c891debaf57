package dev.stepgate.engine;

import static dev.stepgate.engine.Rig.calling;
import static dev.stepgate.engine.Rig.evaluating;
import static dev.stepgate.engine.Rig.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.dispatch.Routing;
import dev.stepgate.dispatch.RuntimeMethods;
import dev.stepgate.process.WorkerLogs;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.Limits;
import dev.stepgate.server.RequestRouter;
import dev.stepgate.server.audit.RequestLog;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.Authenticator;
import dev.stepgate.server.auth.BrowserGuard;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Drain;
import dev.stepgate.server.rest.ActivityRoutes;
import dev.stepgate.server.rest.RestApi;
import dev.stepgate.server.rpc.RpcEndpoint;
import dev.stepgate.server.rpc.RpcMethods;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.NoPools;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.trigger.Triggers;
import io.vertx.core.Future;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Follows the caller from a request on a socket to the call that a provider is given. */
class CallerTest extends EngineCase {
  private static final String CONFIG =
      """
      plugins: { all: { type: builtin } }
      routes: { "/{*component}": [{ plugin: all }] }
      auth:
        tokens:
          - { name: ada, token: secret-of-ada, scopes: [call, run] }
          - { name: bob, token: secret-of-bob, scopes: [call, run] }
      """;
  private static final String ONE_STEP = calling("/w", "");
  private static final Caller ADA = Caller.token("ada");

  private final SharedDisk.Replica store = disk.connect();
  private final Rig rig = replica(store);
  private int port;

  @BeforeEach
  void serve(@TempDir Path flows) throws IOException {
    Files.writeString(
        flows.resolve("hooked.yaml"),
        "triggers: [{ type: webhook }]\nsteps: [{ id: s, component: /w }]\noutput: { $step: s }");
    Config config = TestGateway.config(CONFIG);
    Limits limits = config.limits();
    Tracing tracing = Tracing.propagating();
    Dispatcher dispatcher = new Dispatcher(rig.registry, rig.activity, timers);
    dispatcher.use(
        new Routing(config.routes(), Map.of("all", dispatcher.plugin("all", new RigProvider()))),
        config.retry());
    Triggers triggers =
        new Triggers(
            new Triggers.Parts(
                flows,
                flows,
                Map.of(),
                rig.engine,
                store.keyValues(),
                timers,
                tracing,
                limits,
                rig.registry));
    rig.on(triggers::load);
    Bodies bodies = new Bodies(limits, timers, rig.memory);
    RestApi rest =
        new RestApi(
            new RestApi.Parts(
                rig.engine,
                new NoPools(),
                rig.blobs,
                triggers,
                new ActivityRoutes(rig.activity, new WorkerLogs(timers), text -> text, timers),
                bodies,
                rig.memory,
                limits,
                tracing,
                timers,
                "1",
                (caller, failed) -> dispatcher.catalog().entries(failed),
                () -> ApiVersion.V0_11));
    RpcMethods methods =
        new RpcMethods(
            dispatcher,
            new RuntimeMethods(rig.blobs, rig.engine.subflows()),
            tracing,
            new Drain(),
            null);
    Access access =
        new Access(
            new BrowserGuard(List.of(), List.of(), config.auth()),
            new Authenticator(config.auth(), null, timers),
            null);
    RequestRouter router =
        new RequestRouter(
            vertx,
            () -> access,
            new RpcEndpoint(
                methods, bodies, limits, rig.memory, new RequestLog(timers, rig.registry), null),
            List.of(rest.face()));
    port =
        rig.on(() -> vertx.createHttpServer().requestHandler(router).listen(0, "127.0.0.1"))
            .actualPort();
  }

  @Test
  void aDirectCallHasTheCallerOfItsRequest() {
    assertThat(callerSeenBy("/w", "1")).isEqualTo(ADA);
  }

  @Test
  void aStepAndTheStepOfASubflowHaveTheCallerOfTheRootRun() {
    start("ada", ONE_STEP);
    assertThat(nextCaller(rig)).isEqualTo(ADA);

    start("bob", evaluating(ONE_STEP));
    assertThat(nextCaller(rig)).isEqualTo(Caller.token("bob"));
  }

  @Test
  void aRunThatADirectCallStartsHasItsCaller() {
    assertThat(callerSeenBy("/builtin/eval", "{'workflow':" + ONE_STEP + ",'input':1}"))
        .isEqualTo(ADA);
  }

  @Test
  void aResumedRunHasTheCallerWhoResumedIt() {
    UUID run = start("ada", ONE_STEP);
    rig.nextCall().fail(-32100, Outcome.Cause.FINAL);
    rig.ended(run);

    Await.result(post("bob", "/api/v1/runs/" + run + "/resume", "{}"));

    assertThat(nextCaller(rig)).isEqualTo(Caller.token("bob"));
  }

  @Test
  void aRunThatATriggerStartsHasTheTriggerAsItsCaller() {
    Await.result(post("ada", "/api/v1/webhooks/hooked", "{}"));

    assertThat(nextCaller(rig)).isEqualTo(Caller.trigger("hooked"));
  }

  /** An anonymous caller leaves no field, so that case also reads a journal without one. */
  @ParameterizedTest
  @EnumSource
  void theCallerOfARunAndOfItsSubflowSurvivesACrash(Caller.Kind kind) {
    Caller caller =
        kind == Caller.Kind.ANONYMOUS ? Caller.ANONYMOUS : new Caller(kind, "a:\"é\"\n");
    for (String flow : List.of(ONE_STEP, evaluating(ONE_STEP))) {
      rig.start(
          new RunRequest(rig.store(flow), json("[1]").elements(), null, null, null, null, caller));
    }
    rig.settledCalls(2);

    store.kill();
    Rig successor = replica(disk.connect());

    assertThat(List.of(nextCaller(successor), nextCaller(successor))).containsOnly(caller);
  }

  /** Calls the component as Ada, and returns the caller of the call that reaches the provider. */
  private Caller callerSeenBy(String component, String input) {
    CompletableFuture<HttpResponse<String>> answer =
        post("ada", "/", TestGateway.execute(component, input));
    Rig.Held held = rig.nextCall();
    held.succeed("1");
    assertThat(Await.result(answer).body()).contains("\"output\"");
    return held.call().origin().caller();
  }

  private static Caller nextCaller(Rig of) {
    return of.nextCall().call().origin().caller();
  }

  private UUID start(String who, String flow) {
    HttpResponse<String> started =
        Await.result(post(who, "/api/v1/runs", "{'flowId':'" + rig.store(flow) + "','input':[1]}"));
    return UUID.fromString(TestGateway.json(started).get("runId").asText());
  }

  private CompletableFuture<HttpResponse<String>> post(String who, String path, String body) {
    return TestGateway.sendTo(
        "POST",
        "http://127.0.0.1:" + port + path,
        body.replace('\'', '"'),
        "Authorization",
        "Bearer secret-of-" + who);
  }

  private final class RigProvider implements Provider {
    @Override
    public Future<List<ComponentInfo>> list() {
      return Future.succeededFuture(List.of());
    }

    @Override
    public Future<Outcome> execute(String component, Call call) {
      return rig.attempt(call);
    }
  }
}
