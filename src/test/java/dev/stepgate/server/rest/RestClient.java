package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.async.Timers;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.engine.Rig;
import dev.stepgate.json.Json;
import dev.stepgate.process.WorkerLogs;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.Limits;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.auth.Authenticator;
import dev.stepgate.server.auth.BrowserGuard;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.FaceRouter;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.NoPools;
import dev.stepgate.testing.TestMemory;
import io.vertx.core.Future;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

/** Serves a rig's REST API on a socket, and calls it. JSON is written with single quotes. */
final class RestClient {
  final RestApi api;
  final int port;
  private final HttpClient http =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  RestClient(Rig rig, Timers timers, Limits limits) {
    List<ComponentCatalog.Entry> components =
        Stream.of(
                new ComponentInfo("/a", null, null, null),
                new ComponentInfo("/b", "second", Json.EMPTY_OBJECT, null))
            .map(info -> new ComponentCatalog.Entry("p", info, List.of()))
            .toList();
    api =
        new RestApi(
            new RestApi.Parts(
                rig.engine,
                new NoPools(),
                rig.blobs,
                null,
                new ActivityRoutes(rig.activity, new WorkerLogs(timers), text -> text, timers),
                new Bodies(limits, timers, TestMemory.pools(limits)),
                rig.memory,
                limits,
                Tracing.propagating(),
                timers,
                "1.2.3",
                (caller, failed) -> Future.succeededFuture(components),
                () -> ApiVersion.V0_11));
    AuthSettings none = new AuthSettings.None();
    Access open =
        new Access(
            new BrowserGuard(List.of(), List.of(), none),
            new Authenticator(none, null, timers),
            null);
    Face atRoot = new Face("", api.face().routes(), api.face().unmatched());
    port =
        rig.on(
                () ->
                    rig.loop
                        .owner()
                        .createHttpServer()
                        .requestHandler(
                            new FaceRouter(rig.loop.owner(), () -> open, List.of(atRoot)))
                        .listen(0, "127.0.0.1"))
            .actualPort();
  }

  <T> CompletableFuture<HttpResponse<T>> send(
      String method,
      String path,
      byte[] body,
      HttpResponse.BodyHandler<T> reader,
      String... headers) {
    HttpRequest.Builder request =
        HttpRequest.newBuilder(URI.create("http://127.0.0.1:" + port + path))
            .method(method, HttpRequest.BodyPublishers.ofByteArray(body));
    return http.sendAsync(
        (headers.length == 0 ? request : request.headers(headers)).build(), reader);
  }

  CompletableFuture<HttpResponse<String>> begin(
      String method, String path, String body, String... headers) {
    String[] all =
        Stream.concat(
                Stream.of("Content-Type", "application/json; charset=utf-8"), Stream.of(headers))
            .toArray(String[]::new);
    return send(
        method,
        path,
        body.replace('\'', '"').getBytes(UTF_8),
        HttpResponse.BodyHandlers.ofString(),
        all);
  }

  JsonNode expect(int status, String method, String path, String body, String... headers) {
    HttpResponse<String> response = Await.result(begin(method, path, body, headers));
    assertThat(response.statusCode()).as(response.body()).isEqualTo(status);
    return Json.parse(response.body().isEmpty() ? "null" : response.body()).tree();
  }

  JsonNode get(String path) {
    return expect(200, "GET", path, "");
  }

  String store(String flow) {
    return expect(200, "POST", "/flows", "{'flow':" + flow + "}").get("flowId").asText();
  }

  /** Starts a run without waiting, and returns its path. */
  String start(String flow, String moreFields) {
    return "/runs/"
        + expect(202, "POST", "/runs", "{'flowId':'%s',%s}".formatted(store(flow), moreFields))
            .get("runId")
            .asText();
  }

  /** Opens an event stream and returns its lines as they come. */
  Iterator<String> lines(String path, String... headers) {
    return Await.result(
            send("GET", path, new byte[0], HttpResponse.BodyHandlers.ofLines(), headers))
        .body()
        .iterator();
  }

  /** Reads an event stream to its end, and returns the envelopes. */
  static List<JsonNode> events(Iterator<String> lines) {
    List<JsonNode> events = new ArrayList<>();
    lines.forEachRemaining(
        line -> {
          if (line.startsWith("data: ")) {
            events.add(Json.parse(line.substring("data: ".length())).tree());
          }
        });
    return events;
  }

  static JsonNode tree(String json) {
    return Rig.json(json).tree();
  }
}
