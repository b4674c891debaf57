package dev.stepgate.builtin;

import static dev.stepgate.builtin.Calls.assertPermanent;
import static dev.stepgate.builtin.Calls.json;
import static dev.stepgate.builtin.Calls.success;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.Requester;
import dev.stepgate.component.Subflows;
import dev.stepgate.flow.BuiltinNames;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestGateway;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@ExtendWith(VertxExtension.class)
class BuiltinsTest {
  private static final String UNKNOWN_ID = "0".repeat(64);

  private final Calls calls;

  private final ScriptedSubflows subflows = new ScriptedSubflows();
  private final MapStore blobs = new MapStore();
  private final Builtins builtins;

  BuiltinsTest(Vertx vertx) {
    calls = new Calls(vertx);
    builtins =
        new Builtins(
            calls.vertx,
            calls.client,
            new BuiltinSettings(Path.of("."), List.of(), new AllowedHosts(List.of())),
            blobs,
            () -> subflows,
            Calls.LIMITS,
            Map.of());
  }

  private Outcome execute(String component, String input) {
    return calls.execute(builtins, component, input);
  }

  @Test
  void everyBuiltinIsListedWithItsSchemasAndAnswers() {
    List<ComponentInfo> listed = Await.result(builtins.list());
    assertThat(listed)
        .extracting(info -> info.component().substring(1))
        .containsExactlyInAnyOrderElementsOf(BuiltinNames.ALL);
    for (ComponentInfo info : listed) {
      assertThat(info.description()).isNotBlank();
      assertThat(info.outputSchema()).isNotNull();
      if (info.inputSchema().get("required") != null) {
        boolean isOwn = info.component().matches("/(aggregate|fail|http|log)");
        assertPermanent(execute(info.component(), "{}"), isOwn ? -32602 : -32300, "is missing");
      }
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          /mpa             | {}                                       | did you mean `map`?
          /map             | null                                     | `input` must be an object
          /map             | {'workflow': {}, 'items': 1}             | `items` must be a list
          /map             | {'workflow': {}, 'items': [], 'max_concurrency': 0} | `max_concurrency` must be a whole number from 1
          /iterate         | {'flow': {}, 'initial_input': 1, 'max_iterations': null} | `max_iterations` must be
          /create_messages | {'user_prompt': 5}                       | `user_prompt` must be a string
          /put_blob        | {'data': 1, 'blob_type': 'text'}         | data, flow or binary
          /get_blob        | {'blob_id': 'abc'}                       | 64 lowercase hex digits
          """)
  void badInputIsNamedAndNotRetried(String component, String input, String message) {
    assertPermanent(execute(component, input), -32300, message);
  }

  @Test
  void createsMessagesWithAndWithoutInstructions() {
    assertThat(execute("/create_messages", "{'user_prompt': 'u', 'system_instructions': 's'}"))
        .isEqualTo(
            success(
                "{'messages': [{'role': 'system', 'content': 's'}, {'role': 'user', 'content': 'u'}]}"));
    assertThat(execute("/create_messages", "{'user_prompt': 'u', 'system_instructions': null}"))
        .isEqualTo(success("{'messages': [{'role': 'user', 'content': 'u'}]}"));
  }

  @Test
  void aBlobKeepsItsNumbersAndIsHeldByTheRun() {
    String data = "{'b': 18446744073709551615, 'a': [9007199254740993, 1.0, null]}";
    String id = ContentId.of(json(data).toBytes());
    assertThat(execute("/put_blob", "{'data': " + data + "}"))
        .isEqualTo(success("{'blob_id': '" + id + "'}"));
    assertThat(execute("/get_blob", "{'blob_id': '" + id + "'}"))
        .isEqualTo(success("{'data': " + data + "}"));
    assertThat(blobs.users).containsExactly(Calls.RUN, Calls.RUN);
    assertPermanent(
        execute("/get_blob", "{'blob_id': '" + UNKNOWN_ID + "'}"), -32300, "there is no blob");
  }

  @Test
  void evalSucceedsEvenIfItsFlowFails() {
    subflows.flow = input -> new FlowResult.Failed(new RpcError(-32100, "no", input));
    assertThat(execute("/eval", "{'flow_id': '" + UNKNOWN_ID + "', 'input': 1}"))
        .isEqualTo(
            success(
                "{'result': {'outcome': 'failed', 'error': {'code': -32100, 'message': 'no', 'data': 1}}, 'run_id': '"
                    + Calls.RUN
                    + "'}"));
    assertThat(subflows.last.flow()).isEqualTo(new Subflows.Source.Stored(UNKNOWN_ID));

    execute("/eval", "{'workflow': {'output': 1}, 'input': null}");
    assertThat(subflows.last.flow()).isEqualTo(new Subflows.Source.Inline(json("{'output': 1}")));
  }

  @ParameterizedTest
  @CsvSource({
    "-32005,-32300,FINAL",
    "-32004,-32300,FINAL",
    "-32210,-32210,FINAL",
    "-32310,-32310,SENT",
    "-32211,-32211,CANCELLED"
  })
  void aRefusedSubflowIsRetriedOnlyIfItWasShed(int refusal, int code, Outcome.Cause cause) {
    subflows.flow =
        input -> {
          throw new RpcException(refusal, "test", "refused");
        };
    Outcome.Failure failure =
        (Outcome.Failure) execute("/iterate", "{'flow': {}, 'initial_input': 1}");
    assertThat(failure.error().code()).isEqualTo(code);
    assertThat(failure.cause()).isEqualTo(cause);
  }

  @Test
  void mapReportsEachItemInOrder() {
    subflows.flow = FlowResult::read;
    String items =
        "[{'outcome': 'skipped'}, {'outcome': 'failed', 'error': {'code': 1, 'message': 'm'}}, {'outcome': 'success', 'result': null}]";
    assertThat(execute("/map", "{'workflow': {}, 'max_concurrency': 2, 'items': " + items + "}"))
        .isEqualTo(
            success("{'results': " + items + ", 'successful': 1, 'failed': 1, 'skipped': 1}"));
    assertThat(subflows.last.maxConcurrency()).isEqualTo(2);
  }

  @Test
  void mapCountsNoSkipsOnlyForAnOldFlow() {
    String input = "{'workflow': {}, 'items': []}";
    assertThat(execute("/map", input))
        .isEqualTo(success("{'results': [], 'successful': 0, 'failed': 0}"));
    subflows.version07 = true;
    assertThat(execute("/map", input))
        .isEqualTo(success("{'results': [], 'successful': 0, 'failed': 0, 'skipped': 0}"));
  }

  @Test
  void mapRefusesResultsPastTheSizeLimit() {
    subflows.flow = input -> new FlowResult.Success(Json.of("x".repeat(3000)));
    assertPermanent(
        execute("/map", "{'workflow': {}, 'items': [1, 2]}"), -32210, "limits.maxMessageBytes");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          {'next': {'result': null, 'next': 1}} | 9 | {'result': null, 'iterations': 2, 'terminated': false}
          {'next': {'next': 5}}                 | 2 | {'result': 5, 'iterations': 2, 'terminated': true}
          7                                     | 0 | {'result': 7, 'iterations': 0, 'terminated': true}
          """)
  void iterateFollowsNext(String first, int max, String output) {
    assertThat(
            execute(
                "/iterate",
                "{'flow': {}, 'initial_input': " + first + ", 'max_iterations': " + max + "}"))
        .isEqualTo(success(output));
  }

  @Test
  void iterateTakesAStoredFlow() {
    String id = "a".repeat(64);
    execute("/iterate", "{'flow_id': '" + id + "', 'initial_input': {'result': 1}}");
    assertThat(subflows.last.flow()).isEqualTo(new Subflows.Source.Stored(id));
  }

  @Test
  void iterateFailsWithItsRound() {
    String input = "{'flow': {}, 'initial_input': {'other': 1}}";
    assertThat(((Outcome.Failure) execute("/iterate", input)).error().code()).isEqualTo(-32103);
    subflows.flow = any -> new FlowResult.Skipped();
    assertThat(((Outcome.Failure) execute("/iterate", input)).error().code()).isEqualTo(-32103);
    RpcError error = new RpcError(-32120, "round", null);
    subflows.flow = any -> new FlowResult.Failed(error);
    assertThat(execute("/iterate", input)).isEqualTo(Outcome.failure(error, Outcome.Cause.SENT));
  }

  @Test
  void eachRoundHasItsOwnKeyWhichARetryRepeats() {
    List<String> keys = new ArrayList<>();
    subflows.flow =
        input -> {
          keys.add(subflows.last.key());
          return new FlowResult.Success(json("{'next': 0}"));
        };
    execute("/iterate", "{'flow': {}, 'initial_input': 0, 'max_iterations': 2}");
    execute("/iterate", "{'flow': {}, 'initial_input': 0, 'max_iterations': 2}");
    assertThat(keys).containsExactly("iterate/0", "iterate/1", "iterate/0", "iterate/1");
  }

  @Test
  void iterateSurvivesAMillionRoundsThatEndAtOnce() {
    FlowResult again = new FlowResult.Success(json("{'next': 0}"));
    subflows.flow = input -> again;
    assertThat(execute("/iterate", "{'flow': {}, 'initial_input': 0, 'max_iterations': 1000000}"))
        .isEqualTo(success("{'result': 0, 'iterations': 1000000, 'terminated': true}"));
  }

  @Test
  void iterateStartsNoRoundAfterItIsCancelled() {
    subflows.flow =
        input -> {
          calls.cancellation.cancel();
          return new FlowResult.Success(json("{'next': 0}"));
        };
    assertThat(execute("/iterate", "{'flow': {}, 'initial_input': 0}"))
        .isEqualTo(Outcome.cancelled());
    assertThat(subflows.last.key()).isEqualTo("iterate/0");
  }

  private static final class MapStore implements BlobStore {
    @Override
    public Future<List<String>> missing(String root, int limit) {
      throw new UnsupportedOperationException();
    }

    final Map<String, Blob> byId = new HashMap<>();
    final List<UUID> users = new ArrayList<>();

    @Override
    public Future<Void> put(Blob blob, UUID usedBy) {
      byId.put(blob.id(), blob);
      users.add(usedBy);
      return Future.succeededFuture();
    }

    @Override
    public Future<Optional<Blob>> read(String id, UUID usedBy, Reservation memory) {
      users.add(usedBy);
      return Future.succeededFuture(Optional.ofNullable(byId.get(id)));
    }
  }

  /** Every flow is the function {@code flow}, and its run has ended as soon as it is submitted. */
  private static final class ScriptedSubflows implements Subflows {
    Function<Json, FlowResult> flow = FlowResult.Success::new;
    boolean version07;
    Submission last;

    @Override
    public Future<RunReport> submit(Requester requester, Submission submission) {
      last = submission;
      return Future.succeededFuture(reportOf(null));
    }

    @Override
    public Future<RunReport> report(Requester requester, UUID runId, boolean withResults) {
      List<ItemReport> items = new ArrayList<>();
      for (Json input : last.inputs()) {
        items.add(
            new ItemReport(items.size(), RunStatus.COMPLETED, flow.apply(input), Instant.EPOCH));
      }
      return Future.succeededFuture(reportOf(items));
    }

    @Override
    public Future<RunReport> await(
        Requester requester, UUID runId, Duration timeout, boolean withResults) {
      return report(requester, runId, withResults);
    }

    @Override
    public Future<Integer> depthOf(Requester requester, UUID runId) {
      throw new AssertionError("no built-in asks for a run's depth");
    }

    @Override
    public Future<Metadata> metadata(String flowId, String stepId) {
      return Future.succeededFuture(new Metadata(Json.EMPTY_OBJECT, null, version07));
    }

    private static RunReport reportOf(List<ItemReport> items) {
      return new RunReport(
          new UUID(3, 4),
          "child",
          null,
          RunStatus.COMPLETED,
          null,
          Instant.EPOCH,
          Instant.EPOCH,
          items);
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          /value     | [1.0, null]                                                                 | [1.0, null]
          /aggregate | {'strategy': 'mergeArrays', 'items': [{'k': [1]}, {'k': [2, [3]]}], 'key': 'k'} | [1, 2, [3]]
          /aggregate | {'strategy': 'concat', 'items': ['a', [1]], 'separator': '+'}               | 'a+[1]'
          /aggregate | {'strategy': 'reduce', 'items': [2, 3], 'initial': 1, 'expr': 'acc * item + index'} | 7
          /map       | {'workflow': {}, 'items': [], 'max_concurrency': null, 'stray': 1}          | {'results': [], 'successful': 0, 'failed': 0}
          """)
  void aBuiltinGivesItsOutput(String component, String input, String output) {
    assertThat(execute(component, input)).isEqualTo(success(output));
  }

  @Test
  void failGivesTheErrorAsWritten() {
    assertThat(
            ((Outcome.Failure) execute("/fail", "{'message': 'm', 'code': 7, 'data': [1]}"))
                .error())
        .isEqualTo(new RpcError(7, "m", json("[1]")));
    assertThat(((Outcome.Failure) execute("/fail", "{'message': 'm'}")).error())
        .isEqualTo(new RpcError(-32100, "m", null));
  }

  @Test
  void iterateStopsAfterAThousandRoundsByDefault() {
    subflows.flow = input -> new FlowResult.Success(json("{'next': 0}"));

    assertThat(execute("/iterate", "{'flow': {}, 'initial_input': 0}"))
        .isEqualTo(success("{'result': 0, 'iterations': 1000, 'terminated': true}"));
  }

  @Test
  void anOlderNameOfABuiltinReachesItUnlessARouteMatchesAsWritten() {
    try (TestGateway gateway =
        TestGateway.start(
            """
            plugins: { builtin: { type: builtin }, m: { type: mock, components: {} } }
            routes: { "/builtin/{*component}": [{ plugin: builtin }], "/builtins/log": [{ plugin: m, component: /log }] }
            retry: { transportMaxRetries: 0 }
            """)) {
      Function<String, String> result =
          name -> Await.result(gateway.beginRun(TestGateway.oneStep(name), "1")).toString();

      assertThat(Stream.of("value", "/builtins/value").map(result))
          .containsOnly("{\"outcome\":\"success\",\"result\":1}");
      assertThat(gateway.call("/builtins/log", "1").toString())
          .contains("the mock has no component");
      assertThat(result.apply("/nowhere")).contains("-32202");
    }
  }
}
