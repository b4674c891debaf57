package dev.stepgate.server.auth;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.Socket;
import java.net.http.HttpResponse;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AccessTest {
  private static final List<String> SCOPES = List.of("read", "call", "run", "admin");
  private static final String TOKENS =
      SCOPES.stream()
          .map(
              scope ->
                  "{ name: "
                      + scope
                      + ", token: secret-of-"
                      + scope
                      + ", scopes: ["
                      + scope
                      + "] }")
          .collect(Collectors.joining(", ", "auth: { tokens: [", "] }\n"));

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker().echoing();

  @Test
  void everyRouteIsWalkedWithoutATokenAndWithEachScope() {
    TestGateway gateway = opened.gateway(pool(urls(worker)) + TOKENS);
    JsonNode paths =
        TestGateway.json(gateway.get("/api/v1/openapi.json", bearer("read"))).get("paths");
    Set<String> routes =
        new TreeSet<>(List.of("GET /metrics", "GET /api/v1/workers", "GET /api/v1/openapi.json"));
    paths
        .properties()
        .forEach(
            path ->
                Stream.of("get", "post", "put", "delete")
                    .filter(path.getValue()::has)
                    .forEach(
                        method ->
                            routes.add(
                                method.toUpperCase(Locale.ROOT) + " /api/v1" + path.getKey())));
    assertThat(routes.remove("GET /api/v1/health")).isTrue();
    assertThat(routes).hasSizeGreaterThan(15);
    for (String route : routes) {
      String[] parts = route.replaceAll("\\{\\w+}", "0".repeat(32)).split(" ", 2);
      String allowed =
          switch (parts[0]) {
            case "GET" -> "read call run admin";
            case "POST" ->
                parts[1].startsWith("/api/v1/blobs")
                    ? "call run admin"
                    : parts[1].matches("/api/v1/(triggers|workers).*") ? "admin" : "run admin";
            default -> "admin";
          };
      assertOpensTo(
          allowed,
          route,
          headers ->
              Await.result(
                  gateway.send(
                      parts[0], parts[1], parts[0].equals("POST") ? "{}" : null, headers)));
    }
    for (String open : List.of("/livez", "/readyz", "/health", "/api/v1/health")) {
      Await.until(() -> gateway.get(open).statusCode(), status -> status == 200);
    }
  }

  @Test
  void everyJsonRpcMethodIsWalkedLikewise() {
    TestGateway gateway = opened.gateway(pool(urls(worker)) + TOKENS);
    Map<String, String> allowed = new TreeMap<>(Map.of("components/execute", "call admin"));
    Stream.of("initialize", "components/list", "components/info", "components/infer_schema")
        .forEach(method -> allowed.put(method, "read call run admin"));
    Stream.of(RuntimeMethod.values())
        .map(RuntimeMethod::wireName)
        .forEach(
            method ->
                allowed.put(method, method.startsWith("blobs/") ? "call run admin" : "run admin"));
    allowed.forEach(
        (method, scopes) ->
            assertOpensTo(
                scopes,
                method,
                headers -> gateway.post("/", TestGateway.message(method, "{}"), headers)));
    assertThat(
            TestGateway.json(
                    gateway.post("/", "[" + TestGateway.execute("/w/x", "1") + "]", bearer("run")))
                .at("/0/error/code")
                .asInt())
        .isEqualTo(-32213);
    assertThat(worker.callsSeen).hasValue(0);
  }

  private static void assertOpensTo(
      String allowed, String what, Function<String[], HttpResponse<String>> send) {
    assertThat(send.apply(new String[0]).statusCode()).as(what).isEqualTo(401);
    assertThat(send.apply(bearer("nobody")).statusCode()).as(what).isEqualTo(401);
    assertThat(
            SCOPES.stream()
                .filter(
                    scope -> !Set.of(401, 403).contains(send.apply(bearer(scope)).statusCode())))
        .as(what)
        .containsExactly(allowed.split(" "));
  }

  @Test
  void aTokenMayBeABasicPasswordAndNeverReachesTheWorker() {
    worker.script(
        call ->
            call.output(
                ""
                    + (call.headers + call.body())
                        .toLowerCase(Locale.ROOT)
                        .contains("authorization")));
    String basic =
        "Basic " + Base64.getEncoder().encodeToString("anyone:secret-of-call".getBytes(UTF_8));
    assertThat(
            opened
                .gateway(pool(urls(worker)) + TOKENS)
                .call("/w/x", "1", "Authorization", basic)
                .at("/result/output"))
        .hasToString("false");
  }

  @Test
  void theTokenInTheBlobUrlOpensBlobsOnlyAndIsRedactedFromErrors() {
    TestGateway gateway = opened.gateway(pool(urls(worker)) + TOKENS);
    String url = Await.next(worker.greetings).at("/capabilities/blobApiUrl").asText();
    String token = url.substring(url.lastIndexOf('/') + 1);
    String id = TestGateway.json(gateway.post(url, "{\"data\":[1]}")).get("blobId").asText();
    assertThat(TestGateway.json(gateway.get(url + "/" + id)).get("data")).hasToString("[1]");
    assertThat(gateway.get(url + "0/" + id).statusCode()).isEqualTo(401);
    assertThat(gateway.get(url + "/../../../runs").statusCode()).isEqualTo(404);
    assertThat(gateway.get("/api/v1/runs", "Authorization", "Bearer " + token).statusCode())
        .isEqualTo(401);
    worker.script(call -> call.error(-32100, "404 for url '" + url + "/abc'"));
    assertThat(gateway.call("/w/x", "1", bearer("call")).toString())
        .contains("/t/[redacted]/abc")
        .doesNotContain(token);
  }

  @Test
  void aPageOnAnotherSiteIsRefusedUnlessItsOriginIsListed() {
    TestGateway gateway =
        opened.gateway(
            pool(urls(worker)) + "server: { port: 0, allowedOrigins: ['https://app.example'] }");
    for (String origin : List.of("https://other.example", "null", "http://127.0.0.1:1")) {
      assertThat(
              gateway
                  .post(
                      "/",
                      TestGateway.execute("/w/x", "1"),
                      "Origin",
                      origin,
                      "Content-Type",
                      "text/plain")
                  .statusCode())
          .isEqualTo(403);
    }
    assertThat(worker.callsSeen).hasValue(0);
    assertThat(gateway.call("/w/x", "1", "Origin", gateway.url()).has("result")).isTrue();
    HttpResponse<String> preflight =
        Await.result(
            gateway.send("OPTIONS", "/api/v1/runs", null, "Origin", "https://app.example"));
    assertThat(preflight.statusCode()).isEqualTo(204);
    assertThat(preflight.headers().firstValue("Access-Control-Allow-Origin"))
        .contains("https://app.example");
  }

  @ParameterizedTest
  @CsvSource({
    "'',rebound.example,403",
    "'',localhost:1,200",
    "'',[::1]:1,200",
    "'',named.example,200",
    "auth: none,rebound.example,200"
  })
  void aForeignHostIsRefusedWhileAuthIsUnset(String auth, String host, String status)
      throws IOException {
    TestGateway gateway =
        opened.gateway(
            pool(urls(worker)) + "server: { port: 0, allowedHosts: [named.example] }\n" + auth);
    try (Socket socket =
        gateway.onSocket("GET /api/v1/runs HTTP/1.1\r\nHost: " + host + "\r\n\r\n")) {
      assertThat(new String(socket.getInputStream().readNBytes(12), UTF_8)).endsWith(status);
    }
  }

  @Test
  void aPublicAddressWithoutAuthIsRefusedNamingBothWaysOut() {
    assertThatThrownBy(
            () -> opened.gateway("plugins: {}\nroutes: {}\nserver: { host: 0.0.0.0, port: 0 }"))
        .hasMessageContainingAll("0.0.0.0", "auth.tokens", "auth: none");
  }

  @Test
  void aDisabledBlobApiIsNotOfferedToWorkers() {
    opened.gateway(pool(urls(worker)) + "blobApi: { enabled: false }");
    assertThat(Await.next(worker.greetings).get("capabilities")).hasToString("{}");
  }

  @Test
  void aConfiguredBlobUrlAndTokenAreOfferedAndTheTokenStaysOutOfErrors() {
    TestGateway gateway =
        opened.gateway(
            pool(urls(worker))
                + TOKENS.replace("auth: {", "auth: { blobToken: shared-secret,")
                + "blobApi: { url: 'http://127.0.0.1:1/front/' }");
    String url = Await.next(worker.greetings).at("/capabilities/blobApiUrl").asText();
    assertThat(url).isEqualTo("http://127.0.0.1:1/front/t/shared-secret");
    assertThat(gateway.post("/api/v1/blobs/t/shared-secret", "{\"data\":1}").statusCode())
        .isEqualTo(200);

    worker.script(
        call ->
            call.json(
                200,
                "{\"id\":%s,\"error\":{\"code\":-32100,\"message\":\"no %2$s\",\"data\":{\"urls\":[\"%2$s\"]}}}"
                    .formatted(call.id(), url)));
    assertThat(gateway.call("/w/x", "1", bearer("call")).at("/error/data/urls/0").asText())
        .endsWith("/front/t/[redacted]");

    JsonNode flowId =
        TestGateway.json(
                gateway.post(
                    "/api/v1/flows",
                    "{\"flow\":" + TestGateway.oneStep("/w/x") + "}",
                    bearer("run")))
            .get("flowId");
    String run =
        "/api/v1/runs/"
            + TestGateway.json(
                    gateway.post(
                        "/api/v1/runs",
                        "{\"flowId\":" + flowId + ",\"input\":[1],\"wait\":true}",
                        bearer("run")))
                .get("runId")
                .asText();
    for (String stored : List.of("/items", "/events")) {
      assertThat(gateway.get(run + stored, bearer("read")).body())
          .as(stored)
          .contains("/t/[redacted]")
          .doesNotContain("shared-secret");
    }
  }

  private static String[] bearer(String scope) {
    return new String[] {"Authorization", "Bearer secret-of-" + scope};
  }
}
