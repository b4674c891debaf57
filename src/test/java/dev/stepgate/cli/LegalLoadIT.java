package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Postgres;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** Requests that are each within the limits, and whose copies together would fill the heap. */
class LegalLoadIT extends SmallHeapCase {
  private static final int MIB = 1 << 20;
  private static final String NAP =
      "{'id':'first','component':'/builtin/sleep','input':{'duration':'2s'}}";
  private static final String HELD_STEP = "{'id':'first','component':'/w/held','input':0}";

  private final ExecutorService threads = Executors.newCachedThreadPool();

  @AfterEach
  void stopThreads() {
    threads.shutdownNow();
    HELD.clear();
  }

  @Test
  void aWideFanOutOverOneDocumentCompletesAfterARestart() throws Exception {
    String run = beginWideFanOut(NAP);

    restart();
    answerHeldCalls();

    assertFannedOut(run, 100);
  }

  @Test
  void aWideFanOutOverOneDocumentCompletesOnPostgres() throws Exception {
    withServer(
        "",
        "storageConfig: { type: postgresql, databaseUrl: '" + Postgres.newDatabase() + "' }",
        () -> {
          answerHeldCalls();
          assertFannedOut(beginWideFanOut(NAP), 100);
        });
  }

  @Test
  void aWideFanOutBehindAWorkersStepAndAnUnrelatedRunBothComplete() {
    String unrelated =
        begin("{'steps':[" + HELD_STEP + "],'output':{'$step':'first'}}", "'input':[0]");
    Exchange unrelatedCall = Await.next(HELD);
    answerHeldCalls();

    assertFannedOut(beginWideFanOut(HELD_STEP), 100);

    unrelatedCall.output("1");
    assertThat(ended(unrelated).get("status").asText()).isEqualTo("completed");
  }

  @Test
  void fanOutsAtASlowWorkerWaitOrAreRefused() {
    String flow = "{'steps':[" + fanOut("") + "],'output':{'$step':'each'}}";
    String request = request(flow, documentWith(10));
    List<String> accepted = new ArrayList<>();

    // The worker answers nothing until all have been submitted.
    for (int i = 0; i < 12; i++) {
      HttpResponse<String> answer = post("/api/v1/runs", request);
      if (isAccepted(answer)) {
        accepted.add(pathOf(answer.body()));
      }
    }
    answerHeldCalls();

    assertThat(accepted).isNotEmpty().allSatisfy(run -> assertFannedOut(run, 10));
  }

  @Test
  void manyClientsWithLargeValuesAreAnsweredOrToldToRetry() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/x','input':{'$input':'$'}}],'output':{'$step':'s'}}";
    String run = "{\"flowId\":" + flowId(flow) + ",\"wait\":true,\"input\":[";
    List<String> texts = List.of(text(5 * MIB), text(15 * MIB));
    JsonNode stored = json(post("/api/v1/blobs", "{\"data\":" + texts.get(1) + "}"));
    String blob = "/api/v1/blobs/" + stored.get("blobId").asText();

    List<CompletableFuture<List<Boolean>>> clients =
        IntStream.range(0, 28)
            .mapToObj(
                client ->
                    CompletableFuture.supplyAsync(
                        () ->
                            IntStream.range(client, client + 3)
                                .mapToObj(n -> sendLarge(n, texts.get(n % 2), run, blob))
                                .toList(),
                        threads))
            .toList();

    assertThat(clients.stream().flatMap(client -> Await.result(client).stream()))
        .contains(true, false);
  }

  @Test
  void aMessageLimitThatTheHeapCannotHonourGetsAWarningAndItsUploadA413() throws Exception {
    withServer(
        "",
        "limits: { maxMessageBytes: 256MiB }",
        () -> {
          HttpResponse<String> upload = post("/api/v1/blobs", "{\"data\":" + text(200 * MIB) + "}");

          assertThat(upload.statusCode()).isEqualTo(413);
          assertThat(Files.readAllLines(folder.resolve("log")))
              .anySatisfy(line -> assertThat(line).contains("WARN", "maxMessageBytes", "heap"));
        });
  }

  /** Sends one of five kinds of request, and returns whether it was answered and not refused. */
  private static boolean sendLarge(int number, String text, String runPrefix, String blob) {
    HttpResponse<String> answer =
        switch (number % 5) {
          case 0 -> post("/", execute("/w/x", text));
          case 1 -> post("/", execute("/w/make", String.valueOf(text.length())));
          case 2 -> post("/api/v1/runs", runPrefix + text + "]}");
          case 3 -> get(blob);
          default -> post("/api/v1/blobs", "{\"data\":[" + number + "," + text + "]}");
        };
    boolean isAnswered = isAccepted(answer);
    if (isAnswered && number % 5 < 4) {
      assertThat(answer.body().length()).isGreaterThan(text.length());
    }
    return isAnswered;
  }

  /** The only refusal allowed is a 503 that says when to try again. */
  private static boolean isAccepted(HttpResponse<String> answer) {
    if (answer.statusCode() == 503) {
      assertThat(answer.headers().firstValue("Retry-After")).isPresent();
      return false;
    }
    assertThat(answer.statusCode()).as(answer::body).isIn(200, 202);
    return true;
  }

  /** A step with one call for each element, each of which is given the whole document. */
  private static String fanOut(String moreKeys) {
    return "{'id':'each','component':'/w/held','forEach':{'over':{'$input':'list'},'maxConcurrency':100},"
        + "'input':{'n':{'$item':'$'},'document':{'$input':'document'}}"
        + moreKeys
        + "}";
  }

  private static String documentWith(int elements) {
    return "'input':[{'document':%s,'list':[0%s]}]"
        .formatted(text(3 * MIB), ",0".repeat(elements - 1));
  }

  private static String beginWideFanOut(String firstStep) {
    return begin(
        "{'steps':["
            + firstStep
            + ","
            + fanOut(",'after':'first'")
            + "],'output':{'$step':'each'}}",
        "'maxConcurrency':100," + documentWith(100));
  }

  /** From now on the worker answers each held call with the whole MiB that it was sent. */
  private void answerHeldCalls() {
    threads.execute(
        () -> {
          try {
            while (true) {
              Exchange call = HELD.take();
              threads.execute(() -> call.output(String.valueOf(call.body().length() / MIB)));
            }
          } catch (InterruptedException testEnded) {
            Thread.currentThread().interrupt();
          }
        });
  }

  private static JsonNode ended(String run) {
    return json(get(run + "?wait=true&fields=status,reason,items.result"));
  }

  private static void assertFannedOut(String run, int elements) {
    JsonNode ended = ended(run);
    assertThat(ended.path("status").asText()).as("%s", ended).isEqualTo("completed");
    assertThat(ended.at("/items/0/result/result"))
        .hasSize(elements)
        .allMatch(mebibytes -> mebibytes.asInt() == 3);
  }
}
