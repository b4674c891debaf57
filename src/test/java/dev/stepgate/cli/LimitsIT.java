package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.json;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.net.URI;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Input at and past each limit. */
class LimitsIT extends SmallHeapCase {
  @Test
  void aMessageJustUnderTheLimitPassesThroughCallsBlobsAndRuns() {
    String value = text(largestMessage() - 4096);

    assertThat(post("/", execute("/w/x", value)).body().length()).isGreaterThan(value.length());
    String id = json(post("/api/v1/blobs", "{\"data\":" + value + "}")).get("blobId").asText();
    assertThat(get("/api/v1/blobs/" + id).body().length()).isGreaterThan(value.length());
    assertThat(run(TestGateway.oneStep("/w/x"), value).length()).isGreaterThan(value.length());
  }

  @Test
  void manySmallValuesJustUnderTheLimitAreHashedAndCounted() {
    int count = (largestMessage() - 4096) / 2;
    String list = "[" + "0,".repeat(count - 1) + "0]";

    assertThat(post("/api/v1/blobs", "{\"data\":" + list + "}").body())
        .contains(ContentId.of(list.getBytes(UTF_8)));
    assertThat(post("/", list).body()).contains("all that this heap can take apart");
    assertThat(run("{'output':1}", list.substring(1, list.length() - 1)))
        .contains("all that this heap can take apart");
    assertThat(run("{'output':1}", "0,".repeat(1_000_000) + "0")).contains("limits.maxBatchItems");
    assertThat(run("{'output':{'$expr':'input[0]'}}", list))
        .contains("all that this heap can take apart");
    assertThat(
            run(
                "{'steps':[{'id':'s','component':'/w/x','forEach':{'over':{'$input':'$'}}}],'output':{'$step':'s'}}",
                list))
        .contains("maxItems");
  }

  @Test
  void noLibrarysOwnCapOnNamesOrNumbersComesFirst() {
    String value = "{" + text(100_000) + ":" + "9".repeat(100_000) + "}";

    assertThat(post("/api/v1/blobs", "{\"data\":" + value + "}").body())
        .contains(ContentId.of(value.getBytes(UTF_8)));
    assertThat(run("{'output':{'$expr':'[input]'}}", value)).contains(value);
  }

  @Test
  void nestingWorksUpToItsLimit() {
    IntFunction<String> nested = depth -> "[".repeat(depth) + "]".repeat(depth);

    assertThat(post("/", execute("/w/x", nested.apply(254))).body()).contains(nested.apply(254));
    assertThat(run("{'output':" + nested.apply(254) + "}", "0")).contains(nested.apply(254));
    Stream.of(255, 3_000_000)
        .forEach(
            depth ->
                assertThat(post("/", execute("/w/x", nested.apply(depth))).body())
                    .contains("limits.maxDepth (256)"));
  }

  @Test
  void yamlAliasesWorkUntilTheyExplode() {
    Function<String, String> check =
        yaml ->
            post("/api/v1/files/a.yaml/check", Json.object().put("text", yaml).build().toString())
                .body();
    String laughs =
        IntStream.range(1, 30)
            .mapToObj(n -> "  - &a%d [*a%2$d, *a%2$d, *a%2$d]\n".formatted(n, n - 1))
            .collect(Collectors.joining("", "output:\n  - &a0 [1]\n", ""));

    assertThat(check.apply("output: [&a [1]" + ", *a".repeat(10_000) + ", " + text(4 << 20) + "]"))
        .doesNotContain("fatal");
    assertThat(check.apply(laughs)).contains("fatal", "aliases");
  }

  @Test
  void recursionWorksUpToItsLimit() {
    String countdown =
        "{'flows':{'f':{'steps':[{'id':'s','flow':'f','input':{'$expr':'input - 1'}}],'output':{'$if':{'$expr':'input > 1'},'then':{'$step':'s'},'else':'bottom'}}},"
            + "'steps':[{'id':'s','flow':'f','input':{'$input':'$'}}],'output':{'$step':'s'}}";

    assertThat(run(countdown, "64")).contains("bottom");
    assertThat(run(countdown, "65")).contains("limits.maxSubflowDepth (64)");
  }

  @Test
  void anExpressionWorksUpToItsCost() {
    String flow = "{'output':{'$expr':'size(lists.range(input).map(n, n * 2))'}}";

    assertThat(run(flow, "100000")).contains("\"result\":100000");
    assertThat(run(flow, "900000")).contains("expressionCost");
  }

  @Test
  void theOldestOfTooManyUnfinishedRequestsGivesWay() throws IOException {
    byte[] unfinished =
        ("GET /livez HTTP/1.1\r\nx: " + "x".repeat(30_000) + "\r\ny").getBytes(UTF_8);
    List<Socket> senders = new ArrayList<>();
    try {
      while (senders.size() < 1500) {
        Socket socket = new Socket(InetAddress.getLoopbackAddress(), URI.create(url).getPort());
        senders.add(socket);
        socket.getOutputStream().write(unfinished);
      }
      senders.get(0).setSoTimeout((int) Await.TIMEOUT.toMillis());

      assertThat(new String(senders.get(0).getInputStream().readAllBytes(), UTF_8))
          .contains(" 408 ", "needed the room");
      otherCallsGoOn();
    } finally {
      for (Socket socket : senders) {
        socket.close();
      }
    }
  }
}
