package dev.stepgate.quota;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.component.Caller;
import dev.stepgate.engine.query.RunLog;
import dev.stepgate.memory.Reservation;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientConnection;
import io.vertx.core.http.HttpClientOptions;
import io.vertx.core.http.HttpClientRequest;
import io.vertx.core.http.HttpClientResponse;
import io.vertx.core.http.HttpConnectOptions;
import io.vertx.core.http.HttpVersion;
import io.vertx.core.http.RequestOptions;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What stays open counts against its team's share, and leaves room for the other teams. */
class SharesTest {
  private static final String GATE = TestGateway.oneStep("/builtin/gate");
  private static final String PROMPT = "'input':[{'prompt':'?'}]";

  @RegisterExtension final Opened opened = new Opened();
  private TestGateway gateway;
  private TeamClient red;
  private TeamClient blue;
  private TeamClient operator;

  private void serve(int maxConnections) {
    gateway =
        opened.gateway(
            """
            server: { port: 0, threads: 2, maxConnections: %d }
            plugins: { builtin: { type: builtin } }
            routes: { "/builtin/{*component}": [{ plugin: builtin }] }
            mcp: { tools: ['*'] }
            auth:
              tokens:
                - { name: a, token: red, scopes: [run, call], team: red }
                - { name: b, token: blue, scopes: [run, call], team: blue }
                - { name: c, token: operator, scopes: [admin] }
            """
                .formatted(maxConnections));
    red = new TeamClient(gateway, "red");
    blue = new TeamClient(gateway, "blue");
    operator = new TeamClient(gateway, "operator");
  }

  private long gauge(String name, String... tags) {
    return (long) gateway.stepgate.meters().get(name).tags(tags).gauge().value();
  }

  private long pool(String name, String measure) {
    return gauge("stepgate.memory.pool." + measure, "pool", name);
  }

  @Test
  void grpcStreamsCountAsOpenRequestsUntilTheirClientLeaves() {
    serve(16);
    String reds = "{runId: '" + red.start(GATE, PROMPT) + "'}";
    String blues = "{runId: '" + blue.start(GATE, PROMPT) + "'}";
    GrpcClient other = opened.keep(new GrpcClient(gateway.stepgate.port()));

    try (GrpcClient client = new GrpcClient(gateway.stepgate.port())) {
      for (int stream = 0; stream < 8; stream++) {
        client.call("RunsService/GetRunEvents", reds, red.headers()).next();
      }

      GrpcClient.Ending refused = other.call("RunsService/GetRun", reds, red.headers()).end();
      assertThat(refused.status()).isEqualTo("RESOURCE_EXHAUSTED");
      assertThat(refused.message()).contains("`red`", "8 open requests");
      assertThat(red.send("GET", "/api/v1/runs", null).statusCode()).isEqualTo(429);
      other.call("RunsService/GetRunEvents", blues, blue.headers()).next();
    }

    Await.until(
        () -> other.call("RunsService/GetRun", reds, red.headers()).end().status(), "OK"::equals);
  }

  /** A reservation of all the room that red has for reads, so that red's readers wait. */
  private Reservation redsRoomForReads() {
    Reservation held =
        gateway.stepgate.engine().runs().seenBy(Caller.token("a").inTeam("red")).newReservation();
    held.set(pool("reads", "size.bytes") / 2);
    return held;
  }

  @Test
  void logsAreGatheredInTheTeamsHalfOfThePoolForReplies() {
    serve(10_000);
    String path = "/api/v1/runs/%s/logs";
    String reds = path.formatted(red.start("{'output':1}", "'input':[1],'wait':true"));
    String blues = path.formatted(blue.start("{'output':1}", "'input':[1],'wait':true"));
    long fitting = pool("replies", "size.bytes") / 2 / RunLog.MAX_BYTES;
    Reservation held = redsRoomForReads();

    var logs = Stream.generate(() -> red.begin("GET", reds, null)).limit(2 * fitting + 2).toList();
    Await.until(() -> pool("replies", "used.bytes"), used -> used >= fitting * RunLog.MAX_BYTES);

    assertThat(blue.get(blues).has("lines")).isTrue();
    Await.until(() -> pool("replies", "used.bytes"), used -> used == fitting * RunLog.MAX_BYTES);
    assertThat(logs).noneMatch(log -> log.isDone());
    held.close();
    assertThat(logs).allMatch(log -> Await.result(log).statusCode() == 200);
    Await.until(() -> pool("replies", "used.bytes"), used -> used == 0);
  }

  /** MCP listening streams of one caller, all on one HTTP/2 connection. */
  private final class Listener implements AutoCloseable {
    private final Vertx vertx = Vertx.vertx(new VertxOptions().setEventLoopPoolSize(1));
    private final Context loop = vertx.getOrCreateContext();
    private final HttpClientAgent client =
        vertx.createHttpClient(
            new HttpClientOptions()
                .setProtocolVersion(HttpVersion.HTTP_2)
                .setHttp2ClearTextUpgrade(false));
    private final RequestOptions request = new RequestOptions().setURI("/mcp");
    private final HttpClientConnection connection;

    Listener(TeamClient who) {
      String greeting = TestGateway.message("initialize", "{'protocolVersion':'2025-06-18'}");
      request
          .putHeader("authorization", "Bearer " + who.token())
          .putHeader(
              "mcp-session-id",
              who.send("POST", "/mcp", greeting)
                  .headers()
                  .firstValue("mcp-session-id")
                  .orElseThrow());
      HttpConnectOptions server =
          new HttpConnectOptions().setHost("127.0.0.1").setPort(gateway.stepgate.port());
      connection = Await.on(loop, () -> client.connect(server));
    }

    /** Opens that many, and gives their statuses. */
    List<Integer> open(int streams) {
      return Await.on(
          loop,
          () ->
              Future.all(Stream.generate(this::open).limit(streams).toList())
                  .map(all -> all.list()));
    }

    private Future<Integer> open() {
      return connection
          .request(request)
          .compose(HttpClientRequest::send)
          .map(response -> response.exceptionHandler(closed -> {}))
          .map(HttpClientResponse::statusCode);
    }

    @Override
    public void close() {
      Await.result(vertx.close());
    }
  }

  @Test
  void aTeamGetsHalfOfTheMcpListeningStreams() {
    serve(30_000);
    Listener blues = opened.keep(new Listener(blue));

    try (Listener reds = new Listener(red)) {
      assertThat(reds.open(5000)).containsOnly(200);
      assertThat(reds.open(1)).containsExactly(429);
      assertThat(blues.open(1)).containsExactly(200);
      assertThat(opened.keep(new Listener(operator)).open(4999)).containsOnly(200);
      assertThat(blues.open(1)).containsExactly(503);
    }

    Await.until(() -> gauge("stepgate.mcp.streams"), streams -> streams == 5000);
    assertThat(opened.keep(new Listener(red)).open(1)).containsExactly(200);
  }
}
