package dev.stepgate.worker;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** How the bytes that a worker sends become the caller's answer. */
class WorkerRepliesTest {
  private static final String ONE_ATTEMPT = ", retryAfterSend: false";

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();

  @Test
  void eachReplyIsReadByItsOwnContentType() {
    worker.script(
        call -> (call.params().get("input").asBoolean() ? call.stream() : call).output("\"fine\""));
    TestGateway gateway = opened.gateway(pool(urls(worker)));
    for (String streamed : List.of("false", "true", "false", "true")) {
      assertThat(gateway.call("/w/echo", streamed).at("/result/output").asText()).isEqualTo("fine");
    }
    assertThat(worker.callsSeen).hasValue(4);
  }

  @Test
  void payloadsPassByteForByteInBothDirections() {
    String value =
        "{ \"n\": [9007199254740993, 18446744073709551615, 1.0, 1E2, 0.10000000000000000000001], \"s\": \"\\u00e9é\" }";
    worker.script(
        call -> call.output(String.valueOf(Json.parse(call.body()).get("params").get("input"))));
    assertThat(
            opened
                .gateway(pool(urls(worker)))
                .post("/", TestGateway.execute("/w/echo", value))
                .body())
        .isEqualTo("{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":{\"output\":" + value + "}}");
  }

  @ParameterizedTest
  @ValueSource(strings = {"\n", "\r\n", "\r"})
  void aNoisyStreamSentByteByByteGivesTheSameResult(String newline) {
    worker.script(
        call -> {
          String stream =
              ": hello\nretry: 10\n\n\ndata:\n\ndata: {\"method\":\"progress\"}\n\nevent: message\ndata: "
                  + call.response("\ndata: {\"output\":\"é😀\"}")
                  + "\n\n";
          for (byte b : stream.replace("\n", newline).getBytes(UTF_8)) {
            call.chunk(new byte[] {b});
          }
          call.endStream();
        });
    assertThat(
            opened.gateway(pool(urls(worker))).call("/w/echo", "1").at("/result/output").asText())
        .isEqualTo("é😀");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      502 | text/html        | <html>Bad Gateway</html>                       | -32300 | Bad Gateway
      415 | application/json | {"error":"wrong type"}                         | -32300 | wrong type
      400 | application/json | {"error":{"code":-32600,"message":"no field"}} | -32600 | no field
      200 | application/json | {"id":"another","result":{"output":1}}         | -32300 | another
      200 | application/json | {"id":                                         | -32300 | line 1
      """)
  void anAnswerThatIsNoResponseNamesTheHttpStatus(
      int status, String type, String body, int code, String hint) {
    worker.script(call -> call.http(status, "Content-Type: " + type, body));
    JsonNode error =
        opened.gateway(pool(urls(worker) + ONE_ATTEMPT)).call("/w/echo", "1").get("error");
    assertThat(error.get("code").asInt()).isEqualTo(code);
    assertThat(error.get("message").asText()).contains("HTTP " + status, hint);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void oneLimitCoversJsonAndEventsAndIsNotRetried(boolean streamed) {
    worker.script(
        call ->
            (streamed ? call.stream() : call)
                .output("\"" + "x".repeat(call.params().get("input").asInt()) + "\""));
    TestGateway gateway = opened.gateway(pool(urls(worker)) + "limits: { maxMessageBytes: 4MiB }");
    assertThat(
            gateway.call("/w/big", String.valueOf((4 << 20) - 100)).at("/result/output").asText())
        .hasSize((4 << 20) - 100);
    JsonNode error = gateway.call("/w/big", String.valueOf(4 << 20)).get("error");
    assertThat(error.get("code").asInt()).isEqualTo(-32210);
    assertThat(error.get("message").asText()).contains("limits.maxMessageBytes");
    assertThat(worker.callsSeen).hasValue(2);
  }

  @Test
  void aBreakAfterTheFinalEventIsASuccess() {
    worker.script(call -> call.event(call.response("{\"output\":7}")).drop());
    TestGateway gateway = opened.gateway(pool(urls(worker)));
    for (int calls = 1; calls <= 20; calls++) {
      assertThat(gateway.call("/w/echo", "1").at("/result/output").asInt()).isEqualTo(7);
      assertThat(worker.callsSeen).hasValue(calls);
    }
    assertThat(worker.greetings).hasSize(1);
  }

  @Test
  void aStreamLeftOpenAfterTheFinalEventIsClosed() {
    CompletableFuture<JsonNode> answer = opened.gateway(pool(urls(worker))).begin("/w/echo", "1");
    Exchange call = worker.nextCall();
    call.event(call.response("{\"output\":null}"));
    assertThat(Await.result(answer).get("result")).hasToString("{\"output\":null}");
    Await.result(call.hungUp);
  }

  @ParameterizedTest
  @CsvSource({"end,noResult", "drop,connectionLost", "garbage,unreadableReply"})
  void aStreamWithoutAResultFailsAtOnce(String how, String reason) {
    worker.script(
        call -> {
          switch (how) {
            case "end" -> call.stream().endStream();
            case "drop" -> call.chunk("data: {\"id\"".getBytes(UTF_8)).drop();
            default -> call.event("not json");
          }
        });
    JsonNode error =
        opened.gateway(pool(urls(worker) + ONE_ATTEMPT)).call("/w/echo", "1").get("error");
    assertThat(error.get("code").asInt()).isEqualTo(-32300);
    assertThat(error.at("/data/reason").asText()).isEqualTo(reason);
  }

  @Test
  void aStalledStreamEndsAtTheDeadline() {
    ManualTimers timers = new ManualTimers();
    CompletableFuture<JsonNode> answer =
        opened
            .gateway(pool(urls(worker) + ", timeout: 7s" + ONE_ATTEMPT), timers)
            .begin("/w/echo", "1");
    Exchange call = worker.nextCall().stream();
    timers.advance(Duration.ofSeconds(7));
    assertThat(Await.result(answer).at("/error/message").asText()).contains("timeout (7s)");
    Await.result(call.hungUp);
  }

  @Test
  void aReplyMayEndWithItsConnection() {
    worker.script(
        call -> {
          call.write(("HTTP/1.0 200 OK\r\n\r\n" + call.response("{\"output\":7}")).getBytes(UTF_8));
          call.drop();
        });

    assertThat(
            opened
                .gateway(pool(urls(worker) + ONE_ATTEMPT))
                .call("/w/echo", "1")
                .at("/result/output")
                .asInt())
        .isEqualTo(7);
  }

  @Test
  void whatFollowsAReplyIsNotTakenForTheNext() {
    CompletableFuture<Void> firstClosed = new CompletableFuture<>();
    worker.script(
        call -> {
          String body = call.response("{\"output\":7}");
          var unused = call.hungUp.thenRun(() -> firstClosed.complete(null));
          call.write(
              ("HTTP/1.1 200 OK\r\nContent-Length: "
                      + body.length()
                      + "\r\n\r\n"
                      + body
                      + "HTTP/1.1 500 Extra\r\n")
                  .getBytes(UTF_8));
        });
    TestGateway gateway = opened.gateway(pool(urls(worker) + ONE_ATTEMPT));

    assertThat(gateway.call("/w/echo", "1").at("/result/output").asInt()).isEqualTo(7);
    assertThat(gateway.call("/w/echo", "1").at("/result/output").asInt()).isEqualTo(7);
    Await.result(firstClosed);
  }
}
