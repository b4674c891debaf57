package dev.stepgate.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.app.Stepgate;
import dev.stepgate.async.Timers;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.config.Flags;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import java.io.IOException;
import java.net.InetAddress;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A whole Stepgate in the test's own JVM, and a client for it. */
public final class TestGateway implements AutoCloseable {
  private static final HttpClient HTTP =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  public final Stepgate stepgate;

  private TestGateway(Stepgate stepgate) {
    this.stepgate = stepgate;
  }

  public static TestGateway start(String yaml) {
    return start(yaml, Stepgate.Environment.of(Map.of()));
  }

  public static TestGateway start(String yaml, Timers timers) {
    return start(yaml, new Stepgate.Environment(Map.of(), vertx -> timers));
  }

  public static TestGateway start(String yaml, Stepgate.Environment surroundings) {
    return start(config(yaml), surroundings);
  }

  public static TestGateway start(Config config) {
    return start(config, Stepgate.Environment.of(Map.of()));
  }

  public static TestGateway start(Config config, Stepgate.Environment surroundings) {
    return new TestGateway(Await.result(Stepgate.start(config, surroundings)));
  }

  /** Reads a config; without a {@code server} section it gets a free port and two loops. */
  public static Config config(String yaml) {
    return config(yaml, null);
  }

  public static Config config(String yaml, Path flows) {
    return new ConfigReader(
            Map.of(),
            Path.of("").toAbsolutePath(),
            new Flags(null, null, null, null, false, false, List.of(), flows, false))
        .read(
            Document.parse(
                "test.yml",
                (yaml.contains("server: {") ? yaml : yaml + "\nserver: { port: 0, threads: 2 }\n")
                    .getBytes(UTF_8),
                Document.Format.YAML),
            Path.of("").toAbsolutePath());
  }

  /** A config with one pool under {@code /w/}, the built-ins, and retries without a wait. */
  public static String pool(String keys) {
    return """
        plugins:
          builtin: { type: builtin }
          w: { type: stepflow, %s }
        routes:
          "/builtin/{*component}": [{ plugin: builtin }]
          "/w/{*component}": [{ plugin: w }]
          "/retried/{*component}": [{ plugin: w, maxRetries: 2 }]
        retry: { backoff: { type: constant, delayMs: 1 } }
        """
        .formatted(keys);
  }

  public static String urls(WireWorker... workers) {
    return Stream.of(workers)
        .map(worker -> "'" + worker.url() + "'")
        .collect(Collectors.joining(", ", "urls: [", "]"));
  }

  public String url() {
    return "http://127.0.0.1:" + stepgate.port();
  }

  /** {@code headers} are names and values in turn. */
  public CompletableFuture<HttpResponse<String>> send(
      String method, String path, String body, String... headers) {
    return sendTo(method, path.startsWith("/") ? url() + path : path, body, headers);
  }

  public static CompletableFuture<HttpResponse<String>> sendTo(
      String method, String url, String body, String... headers) {
    return HTTP.sendAsync(
        request(method, url, body, headers), HttpResponse.BodyHandlers.ofString());
  }

  public HttpResponse<Stream<String>> stream(String body) {
    return streamFrom(url(), body);
  }

  public static HttpResponse<Stream<String>> streamFrom(String url, String body) {
    return Await.result(
        HTTP.sendAsync(request("POST", url + "/", body), HttpResponse.BodyHandlers.ofLines()));
  }

  private static HttpRequest request(String method, String url, String body, String... headers) {
    HttpRequest.Builder request =
        HttpRequest.newBuilder(URI.create(url))
            .header("Content-Type", "application/json")
            .method(
                method,
                body == null
                    ? HttpRequest.BodyPublishers.noBody()
                    : HttpRequest.BodyPublishers.ofString(body));
    for (int i = 0; i < headers.length; i += 2) {
      request.setHeader(headers[i], headers[i + 1]);
    }
    return request.build();
  }

  public HttpResponse<String> post(String path, String body, String... headers) {
    return Await.result(send("POST", path, body, headers));
  }

  public HttpResponse<String> get(String path, String... headers) {
    return Await.result(send("GET", path, null, headers));
  }

  public static JsonNode json(HttpResponse<String> response) {
    return Json.parse(response.body()).tree();
  }

  public static String message(String method, String params) {
    return "{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"" + method + "\",\"params\":" + params + "}";
  }

  public static String execute(String component, String input) {
    return message(
        "components/execute", "{\"component\":\"" + component + "\",\"input\":" + input + "}");
  }

  public JsonNode rpc(String method, String params) {
    return json(post("/", message(method, params)));
  }

  /** Starts a call; the future has the whole JSON-RPC response. */
  public CompletableFuture<JsonNode> begin(String component, String input, String... headers) {
    return send("POST", "/", execute(component, input), headers).thenApply(TestGateway::json);
  }

  public JsonNode call(String component, String input, String... headers) {
    return Await.result(begin(component, input, headers));
  }

  /** Sends a call on a socket of its own; closing that is the caller leaving. */
  public java.net.Socket beginOnSocket(String component, String input) throws IOException {
    String body = execute(component, input);
    return onSocket(
        "POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: "
            + body.length()
            + "\r\n\r\n"
            + body);
  }

  public java.net.Socket onSocket(String request) throws IOException {
    java.net.Socket socket = new java.net.Socket(InetAddress.getLoopbackAddress(), stepgate.port());
    socket.getOutputStream().write(request.getBytes(UTF_8));
    return socket;
  }

  public String storeFlow(String flow) {
    return json(post("/api/v1/flows", "{\"flow\":" + flow + "}")).get("flowId").asText();
  }

  /** Starts a run of one item; the future has that item's result. */
  public CompletableFuture<JsonNode> beginRun(String flow, String input, String... headers) {
    return send(
            "POST",
            "/api/v1/runs",
            "{\"flowId\":\"" + storeFlow(flow) + "\",\"input\":[" + input + "],\"wait\":true}",
            headers)
        .thenApply(response -> json(response).at("/results/0/result"));
  }

  /** A flow whose output is that of one step, given the flow's input. */
  public static String oneStep(String component) {
    return "{\"steps\":[{\"id\":\"only\",\"component\":\""
        + component
        + "\",\"input\":{\"$input\":\"$\"}}],\"output\":{\"$step\":\"only\"}}";
  }

  /** The sum of the series of this name whose labels hold all of {@code labels}. */
  public double metric(String name, String... labels) {
    return get("/metrics")
        .body()
        .lines()
        .filter(line -> line.startsWith(name + "{") || line.startsWith(name + " "))
        .filter(line -> Stream.of(labels).allMatch(line::contains))
        .mapToDouble(line -> Double.parseDouble(line.substring(line.lastIndexOf(' '))))
        .sum();
  }

  /** The first pool, once its status is as wanted. */
  public JsonNode awaitPool(Predicate<JsonNode> wanted) {
    return Await.until(() -> json(get("/api/v1/workers")).at("/pools/0"), wanted);
  }

  /** Waits until the first pool's instances have exactly these states. */
  public TestGateway awaitStates(String... states) {
    awaitPool(pool -> pool.findValuesAsText("state").equals(List.of(states)));
    return this;
  }

  @Override
  public void close() {
    Await.result(stepgate.close());
  }
}
