package dev.stepgate.builtin;

import static dev.stepgate.builtin.Calls.assertPermanent;
import static dev.stepgate.builtin.Calls.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.OutboundRequest;
import io.vertx.core.Handler;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpServer;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.junit5.VertxExtension;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Runs against a local server that answers in the shapes of OpenAI's chat completions API. */
@ExtendWith(VertxExtension.class)
class OpenAiTest {
  private static final String KEY = "sk-test-0123456789";
  private static final String ASK = "{'messages': [{'role': 'user', 'content': 'Hi'}]}";
  private static final String COMPLETION =
      """
      {'id': 'chatcmpl-1', 'object': 'chat.completion', 'created': 1, 'model': 'm',
       'choices': [{'index': 0, 'message': {'role': 'assistant', 'content': %s, 'refusal': null}, 'finish_reason': 'stop'}],
       'usage': {'prompt_tokens': 1, 'completion_tokens': 1, 'total_tokens': 2}}""";

  private record Received(String line, String authorization, Json body) {}

  private final Calls calls;

  private final BlockingQueue<Received> received = new LinkedBlockingQueue<>();
  private volatile Handler<HttpServerRequest> answer;
  private Map<String, String> environment;

  OpenAiTest(Vertx vertx) {
    calls = new Calls(vertx);
  }

  @BeforeEach
  void startServer() {
    HttpServer server = calls.vertx.createHttpServer().requestHandler(this::serve);
    int port = Await.result(server.listen(0, "127.0.0.1")).actualPort();
    environment =
        Map.of("OPENAI_API_BASE", "http://127.0.0.1:" + port + "/v1/", "OPENAI_API_KEY", KEY);
  }

  private void serve(HttpServerRequest request) {
    request.bodyHandler(
        body -> {
          received.add(
              new Received(
                  request.method() + " " + request.uri(),
                  request.getHeader("Authorization"),
                  Json.parse(body.toString())));
          answer.handle(request);
        });
  }

  private void answer(int status, String body) {
    answer = request -> request.response().setStatusCode(status).end(json(body).toString());
  }

  private Outcome ask(String input) {
    BuiltinSettings settings =
        new BuiltinSettings(Path.of("."), List.of(), new AllowedHosts(List.of()));
    return calls.execute(
        new Builtins(calls.vertx, calls.client, settings, null, null, Calls.LIMITS, environment),
        "/openai",
        input);
  }

  private static String error(String message) {
    return "{'error': {'message': '"
        + message
        + "', 'type': 'invalid_request_error', 'param': null, 'code': null}}";
  }

  @Test
  void returnsTheTextOfTheFirstChoice() {
    answer(200, COMPLETION.formatted("'Grüß dich'"));
    assertThat(ask(ASK)).isEqualTo(Calls.success("{'response': 'Grüß dich'}"));
    assertThat(received)
        .containsExactly(
            new Received(
                "POST /v1/chat/completions",
                "Bearer " + KEY,
                json(
                    "{'model': 'gpt-3.5-turbo', 'messages': [{'role': 'user', 'content': 'Hi'}]}")));
  }

  @Test
  void sendsTheOptionsAndTheKeyOfTheInput() {
    answer(200, COMPLETION.formatted("''"));
    ask(
        "{'messages': [], 'model': 'small', 'max_tokens': 5, 'temperature': 0.0, 'api_key': 'own'}");
    Received request = Await.next(received);
    assertThat(request.authorization()).isEqualTo("Bearer own");
    assertThat(request.body())
        .isEqualTo(json("{'model': 'small', 'messages': [], 'max_tokens': 5, 'temperature': 0.0}"));
  }

  @ParameterizedTest
  @ValueSource(ints = {429, 503})
  void aBusyServerIsRetriedNoSoonerThanItAsks(int status) {
    answer =
        request ->
            request
                .response()
                .setStatusCode(status)
                .putHeader("Retry-After", "20")
                .end(json(error("Slow down")).toString());
    Outcome.Failure failure = (Outcome.Failure) ask(ASK);
    assertThat(failure.error().message()).contains("HTTP " + status, "Slow down");
    assertThat(RetryRules.DEFAULTS.after(failure, RetryRules.Spent.NONE, 0, 0))
        .isEqualTo(new RetryRules.Retry(RetryRules.Budget.TRANSPORT, Duration.ofSeconds(20)));
  }

  @Test
  void aRejectedKeyIsNotRepeated() {
    answer(401, error("Incorrect API key provided: " + KEY));
    assertPermanent(ask(ASK), -32300, "HTTP 401: Incorrect API key provided: [redacted]");
  }

  @Test
  void anUnusableAnswerIsPermanent() {
    answer(200, COMPLETION.formatted("null"));
    assertPermanent(ask(ASK), -32300, "no text");
    answer = request -> request.response().setStatusCode(404).end("<html>");
    assertPermanent(ask(ASK), -32300, "HTTP 404");
    answer(200, COMPLETION.formatted("'" + "x".repeat(5000) + "'"));
    assertPermanent(ask(ASK), -32210, "limits.maxMessageBytes");
  }

  @Test
  void aConnectionLostInMidAnswerIsRetried() {
    answer =
        request ->
            request
                .response()
                .setChunked(true)
                .write("{")
                .onComplete(sent -> request.connection().close());
    assertThat(((Outcome.Failure) ask(ASK)).cause()).isEqualTo(Outcome.Cause.SENT);
  }

  @Test
  void cancellingAbortsTheRequest() {
    Promise<Void> closed = Promise.promise();
    answer =
        request -> {
          request.connection().closeHandler(closed::complete);
          calls.loop.runOnContext(now -> calls.cancellation.cancel());
        };
    assertThat(ask(ASK)).isEqualTo(Outcome.cancelled());
    Await.result(closed.future());
  }

  @Test
  void aSilentServerIsGivenUpOn() {
    ManualTimers timers = new ManualTimers();
    answer = request -> timers.advance(OpenAi.TIMEOUT);
    OpenAi openAi = new OpenAi(new OutboundClient(calls.vertx, timers), Calls.LIMITS, environment);
    Outcome outcome =
        Await.on(
            calls.loop,
            () -> openAi.execute(Fields.of(json(ASK), "input"), calls.call("/openai", ASK)));
    assertThat(((Outcome.Failure) outcome).error().message()).contains("no answer within 10m");
  }

  @Test
  void badInputSendsNothing() {
    assertPermanent(
        ask("{'messages': [{'role': 'robot', 'content': ''}]}"), -32300, "`role` must be");
    assertPermanent(
        ask("{'messages': [], 'temperature': 'warm'}"), -32300, "`temperature` must be a number");
    assertPermanent(
        ask("{'messages': [], 'api_key': 'a\\r\\nX-Extra: 1'}"), -32300, "not printable");
    environment = Map.of("OPENAI_API_BASE", environment.get("OPENAI_API_BASE"));
    assertPermanent(ask(ASK), -32300, "OPENAI_API_KEY");
    assertThat(received).isEmpty();
  }

  @Test
  void theTokenLimitGoesUnderTheNameThatTheServerKnows() {
    ChatRequest old =
        new ChatRequest(
            Fields.of(json("{'messages': [], 'model': 'm', 'max_tokens': 5}"), "input"));
    OpenAi toOpenAi = new OpenAi(calls.client, Calls.LIMITS, Map.of("OPENAI_API_KEY", KEY));
    assertThat(Json.parse(toOpenAi.request(old).body().toString()))
        .isEqualTo(json("{'model': 'm', 'messages': [], 'max_completion_tokens': 5}"));
    answer(200, COMPLETION.formatted("'a'"));
    ask("{'messages': [], 'model': 'm', 'max_completion_tokens': 6}");
    assertThat(Await.next(received).body())
        .isEqualTo(json("{'model': 'm', 'messages': [], 'max_completion_tokens': 6}"));
  }

  @Test
  void aMissingModelIsNamed() {
    answer(404, error("Not found"));
    assertPermanent(ask(ASK), -32300, "Not found (check `model`, which is `gpt-3.5-turbo`");
  }

  @ParameterizedTest
  @ValueSource(strings = {"length", "content_filter"})
  void anAnswerCutOffBeforeItsFirstWordFails(String reason) {
    answer(200, COMPLETION.replace("stop", reason).formatted("''"));
    assertPermanent(ask(ASK), -32300, "finish_reason is `" + reason + "`");
    answer(200, COMPLETION.replace("stop", reason).formatted("'So'"));
    assertThat(ask(ASK)).isEqualTo(Calls.success("{'response': 'So'}"));
  }

  @Test
  void aRefusalAndAnEmptyAccountAreFinal() {
    answer(200, COMPLETION.replace("'refusal': null", "'refusal': 'Not that'").formatted("''"));
    assertPermanent(ask(ASK), -32300, "refused: Not that");
    answer(429, error("Pay up").replace("'code': null", "'code': 'insufficient_quota'"));
    assertPermanent(ask(ASK), -32300, "HTTP 429: Pay up");
  }

  @ParameterizedTest
  @ValueSource(ints = {408, 409, 429})
  void aRetryWaitsAMinuteAtMost(int status) {
    answer =
        request -> request.response().setStatusCode(status).putHeader("Retry-After", "86400").end();
    assertThat(RetryRules.DEFAULTS.after((Outcome.Failure) ask(ASK), RetryRules.Spent.NONE, 0, 0))
        .isEqualTo(new RetryRules.Retry(RetryRules.Budget.TRANSPORT, Duration.ofSeconds(60)));
  }

  @Test
  void everyRolePartAndOptionOfTheApiIsSentAndNothingElse() {
    String request =
        """
      'model':'m','messages':[{'role':'developer','content':'Be brief'},
      {'role':'user','content':[{'type':'image_url','image_url':{'url':'data:,'}}],'name':'ada'%s},
      {'role':'assistant','tool_calls':[{'id':'1'}]},{'role':'tool','content':'4','tool_call_id':'1'}],
      'seed':7,'stop':['.'],'response_format':{'type':'json_object'},%s""";
    answer(200, COMPLETION.formatted("'a'"));

    ask("{" + request.formatted(",'mood':1", "'note':1,'stream':true,'extra_body':{'top_k':2}}"));

    assertThat(Await.next(received).body())
        .isEqualTo(json("{" + request.formatted("", "'top_k':2}")));
  }

  @Test
  void anAnswerInPartsIsJoinedWithoutTheThinking() {
    answer(
        200,
        COMPLETION.formatted(
            "[{'type':'thinking','thinking':'hm'},{'type':'text','text':'a'},{'type':'text','text':'b'}]"));
    assertThat(ask(ASK)).isEqualTo(Calls.success("{'response': 'ab'}"));

    answer(200, COMPLETION.formatted("[{'type':'refusal','refusal':'Not that'}]"));
    assertPermanent(ask(ASK), -32300, "refused: Not that");
  }

  @Test
  void aCallOfAToolComesBackInTheChoices() {
    String choices = "'choices':[{'message':{'content':null,'tool_calls':[{'id':'1'}]}}]";
    answer(200, "{" + choices + "}");

    assertThat(ask("{'messages':[],'tools':[]}"))
        .isEqualTo(Calls.success("{'response':''," + choices + "}"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      quoteCharacter = '~',
      textBlock =
          """
    400 ; {'object':'error','message':'Too long'} ; HTTP 400: Too long ; FINAL
    400 ; {'error':'Too long'} ; HTTP 400: Too long ; FINAL
    400 ; {'error':'Bad Request','message':'Too long'} ; HTTP 400: Too long ; FINAL
    400 ; [{'error':{'code':400,'message':'Too long'}}] ; HTTP 400: Too long ; FINAL
    422 ; {'detail':[{'msg':'Too long'}]} ; Too long ; FINAL
    502 ; no healthy upstream ; HTTP 502: no healthy upstream ; SENT
    200 ; {'error':{'message':'Too long'}} ; Too long ; FINAL
    200 ; {'error':{'code':429,'message':'Slow down'}} ; HTTP 429: Slow down ; SENT
    200 ; {'choices':[{'message':{'content':'So'},'error':{'code':502,'message':'Lost'}}]} ; HTTP 502: Lost ; SENT
    """)
  void theReasonOfAnErrorIsKeptInAnyShape(
      int status, String body, String reason, Outcome.Cause cause) {
    answer = request -> request.response().setStatusCode(status).end(body.replace('\'', '"'));

    Outcome.Failure failure = (Outcome.Failure) ask(ASK);

    assertThat(failure.error().message()).contains(reason);
    assertThat(failure.cause()).isEqualTo(cause);
  }

  @Test
  void theSdksRetryHeadersAreObeyed() {
    answer =
        request -> request.response().setStatusCode(500).putHeader("x-should-retry", "false").end();
    assertPermanent(ask(ASK), -32300, "HTTP 500");

    answer =
        request ->
            request
                .response()
                .setStatusCode(400)
                .putHeader("x-should-retry", "true")
                .putHeader("retry-after-ms", "20500")
                .putHeader("Retry-After", "21")
                .end();
    assertThat(RetryRules.DEFAULTS.after((Outcome.Failure) ask(ASK), RetryRules.Spent.NONE, 0, 0))
        .isEqualTo(new RetryRules.Retry(RetryRules.Budget.TRANSPORT, Duration.ofMillis(20_500)));
  }

  @Test
  void theSdksVariablesChooseTheServerAndTheAccount() {
    Map<String, String> variables =
        Map.of(
            "OPENAI_BASE_URL",
            "http://127.0.0.1:1/v1/?api-version=2",
            "OPENAI_API_KEY",
            KEY,
            "OPENAI_ORG_ID",
            "org-1",
            "OPENAI_PROJECT_ID",
            "proj-1");

    OutboundRequest request =
        new OpenAi(calls.client, Calls.LIMITS, variables)
            .request(new ChatRequest(Fields.of(json(ASK), "input")));

    assertThat(request.url().host()).isEqualTo("127.0.0.1");
    assertThat(request.headers())
        .containsEntry("OpenAI-Organization", "org-1")
        .containsEntry("OpenAI-Project", "proj-1");
  }

  @Test
  void aBaseKeepsItsQueryAndMayRedirect() {
    environment =
        Map.of(
            "OPENAI_API_BASE",
            environment.get("OPENAI_API_BASE") + "?v=2",
            "OPENAI_BASE_URL",
            "unused",
            "OPENAI_API_KEY",
            KEY);
    answer =
        request ->
            request
                .response()
                .setStatusCode(request.query() == null ? 200 : 308)
                .putHeader("Location", "/moved")
                .end(json(COMPLETION.formatted("'a'")).toString());

    assertThat(ask(ASK)).isEqualTo(Calls.success("{'response': 'a'}"));
    assertThat(received)
        .extracting(Received::line)
        .containsExactly("POST /v1/chat/completions?v=2", "POST /moved");
  }
}
