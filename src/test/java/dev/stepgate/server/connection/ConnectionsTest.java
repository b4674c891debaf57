package dev.stepgate.server.connection;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.Socket;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class ConnectionsTest {
  private static final String PROBE = "GET /livez HTTP/1.1\r\nHost: localhost\r\n\r\n";

  @RegisterExtension final Opened opened = new Opened();
  private final ManualTimers timers = new ManualTimers();
  private final WireWorker worker = opened.worker();

  private TestGateway serve(int maxConnections) {
    return opened.gateway(
        pool(urls(worker))
            + "server: { port: 0, threads: 1, maxConnections: "
            + maxConnections
            + " }",
        timers);
  }

  private void pass(Duration time) {
    for (Duration each : List.of(ConnectionWatch.ROUND, ConnectionWatch.ROUND, time)) {
      timers.awaitAlarm(ConnectionWatch.ROUND::equals);
      timers.advance(each);
    }
  }

  private static String untilClosed(Socket socket) throws IOException {
    socket.setSoTimeout((int) Await.TIMEOUT.toMillis());
    return new String(socket.getInputStream().readAllBytes(), UTF_8);
  }

  private Socket probed(TestGateway gateway) throws IOException {
    Socket socket = opened.keep(gateway.onSocket(PROBE));
    assertThat(socket.getInputStream().read()).isEqualTo('H');
    return socket;
  }

  @Test
  void aConnectionTooManyIsToldSoWhileTheOthersGoOn() throws IOException {
    TestGateway gateway = serve(2);
    probed(gateway);
    Socket second = probed(gateway);

    assertThat(untilClosed(opened.keep(gateway.onSocket(PROBE))))
        .contains(" 503 ", "server.maxConnections (2)");
    second.close();
    Await.until(() -> gateway.get("/livez").statusCode(), status -> status == 200);
  }

  @Test
  void sendersThatStallAreClosedAndACallThatIsOnlySlowIsNot() throws IOException {
    TestGateway gateway = serve(100);
    List<Socket> stalled = new ArrayList<>();
    stalled.add(
        opened.keep(
            gateway.onSocket("POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")));
    stalled.add(probed(gateway));
    CompletableFuture<JsonNode> slow = gateway.begin("/w/x", "1");
    Exchange call = worker.nextCall();

    pass(Duration.ofMinutes(11));
    for (Socket socket : stalled) {
      assertThat(untilClosed(socket)).doesNotContain("HTTP");
    }
    call.output("2");
    assertThat(Await.result(slow).at("/result/output").asInt()).isEqualTo(2);
  }

  @Test
  void headersThatDripAreAnsweredWith408AndSilenceWithNothing() throws IOException {
    TestGateway gateway = serve(100);
    Socket silent = opened.keep(gateway.onSocket(""));
    Socket dripping = opened.keep(gateway.onSocket("GET /livez HTTP/1.1\r\nx"));
    Socket inTime = opened.keep(gateway.onSocket(PROBE.strip()));
    probed(gateway);

    for (int round = 0; round < 2; round++) {
      timers.awaitAlarm(Arrivals.ROUND::equals);
      timers.advance(Duration.ofSeconds(14));
      dripping.getOutputStream().write('x');
    }
    inTime.getOutputStream().write("\r\n\r\n".getBytes(UTF_8));
    assertThat(new String(inTime.getInputStream().readNBytes(12), UTF_8)).endsWith("200");
    probed(gateway);
    timers.awaitAlarm(Arrivals.ROUND::equals);
    timers.advance(Duration.ofSeconds(2));

    assertThat(untilClosed(dripping)).contains(" 408 ", "headers were not whole after 30s");
    assertThat(untilClosed(silent)).isEmpty();
  }

  @Test
  void aBodyThatDripsIsAnsweredWith408() throws IOException {
    TestGateway gateway = serve(100);
    Socket dripping = opened.keep(gateway.onSocket(post(100_000) + "[1"));
    timers.awaitAlarm(Bodies.PACE::equals);
    probed(gateway);
    timers.advance(Bodies.PACE);

    assertThat(untilClosed(dripping)).contains(" 408 ", "less than 16384 bytes");
  }

  @Test
  void aSlowSenderGivesBackTheMemoryThatItOnlyAnnounced() throws IOException {
    TestGateway gateway =
        opened.gateway(
            pool(urls(worker))
                + "server: { port: 0, threads: 1 }\nlimits: { maxBufferedBytes: 10000000 }",
            timers);
    String large = "{\"id\":1,\"method\":\"initialized\"}" + " ".repeat(5_000_000);
    int announced = 9_000_000;
    String start = large.substring(0, 40_000);
    Socket slow = opened.keep(gateway.onSocket(post(announced) + start));
    timers.awaitAlarm(Bodies.PACE::equals);
    assertThat(gateway.post("/", large).statusCode()).isEqualTo(503);

    timers.advance(Bodies.PACE);

    assertThat(gateway.post("/", large).statusCode()).isEqualTo(200);
    slow.getOutputStream().write(" ".repeat(announced - start.length()).getBytes(UTF_8));
    assertThat(new String(slow.getInputStream().readNBytes(12), UTF_8)).endsWith("200");
  }

  private static String post(int announcedBytes) {
    return "POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: " + announcedBytes + "\r\n\r\n";
  }

  @Test
  void aReaderThatStallsIsCutOff() throws IOException {
    TestGateway gateway = serve(100);
    int size = 30 << 20;
    String id =
        TestGateway.json(gateway.post("/api/v1/blobs", "{\"data\":\"" + "x".repeat(size) + "\"}"))
            .get("blobId")
            .asText();
    Socket reader = opened.keep(gateway.onSocket(PROBE.replace("/livez", "/api/v1/blobs/" + id)));
    assertThat(reader.getInputStream().read()).isEqualTo('H');

    IntStream.range(0, 5).forEach(round -> pass(Duration.ofSeconds(31)));
    timers.awaitAlarm(ConnectionWatch.ROUND::equals);

    assertThat(untilClosed(reader).length()).isLessThan(size);
  }
}
