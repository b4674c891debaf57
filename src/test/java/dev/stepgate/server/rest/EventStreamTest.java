package dev.stepgate.server.rest;

import static dev.stepgate.engine.Rig.calling;
import static dev.stepgate.engine.Rig.evaluating;
import static dev.stepgate.server.rest.RestClient.events;
import static dev.stepgate.server.rest.RestClient.tree;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.EngineCase;
import dev.stepgate.engine.Rig;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.Sse;
import dev.stepgate.server.http.EventStream;
import dev.stepgate.testing.Await;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(60)
class EventStreamTest extends EngineCase {
  private final Rig rig = inMemory();
  private final RestClient rest = new RestClient(rig, timers, Limits.defaults());

  @Test
  void replaysThenFollowsWithHeartbeatsAndEndsWithTheRun() {
    String run = rest.start(calling("/w", ""), "'input':[1]");
    Iterator<String> lines = rest.lines(run + "/events?includeResults=true");
    assertThat(skipTo(lines, "id: ")).isEqualTo("id: 0");
    skipTo(lines, "StepStarted");

    timers.advance(EventStream.HEARTBEAT);
    skipTo(lines, Sse.HEARTBEAT.strip());
    rig.nextCall().fail(ErrorCodes.TRANSPORT, Outcome.Cause.SENT);
    passBackoff();
    rig.nextCall().succeed("{\n'é':1}");

    List<JsonNode> later = events(lines);
    assertThat(names(later))
        .containsExactly(
            "AttemptFailed", "StepStarted", "StepCompleted", "ItemCompleted", "RunCompleted");
    assertThat(later.get(0).at("/event/AttemptFailed/instance").asText()).isEqualTo("worker-1");
    assertThat(later.get(2).at("/event/StepCompleted/result"))
        .isEqualTo(tree("{'outcome':'success','result':{'é':1}}"));
    assertThat(later.get(4).get("sequenceNumber")).isEqualTo(rest.get(run).get("finishedAtSeqno"));
  }

  @Test
  void startsWhereItIsToldAndShowsWhatIsAskedFor() {
    String path = rest.start(calling("/echo", ""), "'input':[1]") + "/events";

    assertThat(names(events(rest.lines(path + "?since=5"))))
        .containsExactly("ItemCompleted", "RunCompleted");
    assertThat(names(events(rest.lines(path + "?since=0", "Last-Event-ID", "5"))))
        .containsExactly("RunCompleted");
    assertThat(events(rest.lines(path + "?since=99"))).isEmpty();
    assertThat(names(events(rest.lines(path + "?eventTypes=StepReady,RunCreated"))))
        .containsExactly("RunCreated", "StepReady");
    assertThat(events(rest.lines(path)).toString()).doesNotContain("outcome");
    assertThat(rest.expect(400, "GET", path + "?eventTypes=Odd", "").toString())
        .contains("StepsNeeded");
  }

  @Test
  void aReconnectionAfterTheLastEventIsToldToStop() {
    String run = rest.start(calling("/echo", ""), "'input':[1]");
    rest.get(run + "?wait=true");
    String last = rest.get(run).get("finishedAtSeqno").asText();
    rest.expect(204, "GET", run + "/events", "", "Last-Event-ID", last);
  }

  @Test
  void subRunsAreThoseUnderTheRunAskedAbout() {
    String root = rest.start(evaluating(evaluating("{}")), "'input':[1,2]");
    rest.get(root + "?wait=true");
    JsonNode child =
        rest.get("/runs?parentRunId=" + root.substring("/runs/".length())).at("/runs/1");
    String ends = "/events?eventTypes=RunCompleted&includeSubRuns=";

    assertThat(events(rest.lines(root + ends + false))).hasSize(1);
    assertThat(events(rest.lines(root + ends + true))).hasSize(5);
    assertThat(
            events(
                rest.lines(
                    "/runs/"
                        + child.get("runId").asText()
                        + ends
                        + "true&since="
                        + (child.get("createdAtSeqno").asInt() + 1))))
        .hasSize(2);
  }

  @Test
  void aClientThatStopsReadingStopsTheReadingOfTheJournalButNotTheRun() throws IOException {
    Rig durable = replica(disk.connect());
    RestClient api = new RestClient(durable, timers, Limits.defaults());
    String flow =
        "{'steps':[{'id':'s','component':'/echo','input':'%s'}],'output':{'$step':'s'}}"
            .formatted("x".repeat(30_000));
    String run = api.start(flow, "'maxConcurrency':1,'input':" + Collections.nCopies(600, 0));
    Await.until(() -> api.get("/runs?status=completed").get("runs").size(), ended -> ended == 1);
    AtomicInteger read = new AtomicInteger();
    disk.onRead =
        entry -> {
          read.incrementAndGet();
          return entry;
        };

    try (Socket socket = new Socket()) {
      socket.setReceiveBufferSize(4096);
      socket.connect(new InetSocketAddress(InetAddress.getLoopbackAddress(), api.port));
      socket
          .getOutputStream()
          .write(
              ("GET "
                      + run
                      + "/events?includeResults=true HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
                  .getBytes(UTF_8));
      InputStream in = socket.getInputStream();
      in.readNBytes(10_000);
      for (int i = 0; i < 50; i++) {
        api.get("/health");
      }
      assertThat(read.get()).isLessThan(300);

      assertThat(new String(in.readAllBytes(), UTF_8).contains("RunCompleted")).isTrue();
    }
    assertThat(read.get()).isGreaterThan(600);
  }

  @Test
  void closingTheEngineEndsTheStream() {
    Rig durable = replica(disk.connect());
    RestClient api = new RestClient(durable, timers, Limits.defaults());
    Iterator<String> lines = api.lines(api.start(calling("/w", ""), "'input':[1]") + "/events");

    durable.on(durable.engine::close);

    assertThat(names(events(lines))).endsWith("StepStarted");
  }

  private static String skipTo(Iterator<String> lines, String text) {
    String line = lines.next();
    return line.contains(text) ? line : skipTo(lines, text);
  }

  private static List<String> names(List<JsonNode> events) {
    return events.stream().map(event -> event.get("event").fieldNames().next()).toList();
  }
}
