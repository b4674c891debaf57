package dev.stepgate.testing;

import com.fasterxml.jackson.databind.JsonNode;
import java.net.http.HttpResponse;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;

/** A client that sends one token. JSON may be written with single quotes. */
public record TeamClient(TestGateway gateway, String token) {
  public String[] headers(String... more) {
    return Stream.concat(Stream.of("authorization", "Bearer " + token), Stream.of(more))
        .toArray(String[]::new);
  }

  public CompletableFuture<HttpResponse<String>> begin(
      String method, String path, String body, String... more) {
    return gateway.send(method, path, body == null ? null : body.replace('\'', '"'), headers(more));
  }

  public HttpResponse<String> send(String method, String path, String body, String... more) {
    return Await.result(begin(method, path, body, more));
  }

  public JsonNode get(String path) {
    return TestGateway.json(send("GET", path, null));
  }

  public JsonNode post(String path, String body, String... more) {
    return TestGateway.json(send("POST", path, body, more));
  }

  public CompletableFuture<HttpResponse<String>> call(String component, String input) {
    return begin("POST", "/", TestGateway.execute(component, input));
  }

  public String store(String flow) {
    return post("/api/v1/flows", "{'flow':" + flow + "}").get("flowId").asText();
  }

  /** Asks for a run of that flow; {@code members} has its {@code input} and whatever else. */
  public HttpResponse<String> submit(String flow, String members, String... more) {
    return send("POST", "/api/v1/runs", "{'flowId':'" + store(flow) + "'," + members + "}", more);
  }

  /** The same, for the run's id. */
  public String start(String flow, String members, String... more) {
    return TestGateway.json(submit(flow, members, more)).get("runId").asText();
  }

  public JsonNode awaitEnd(String run) {
    return get("/api/v1/runs/" + run + "?wait=true");
  }

  public void awaitGates(int count) {
    Await.until(() -> get("/api/v1/gates").get("gates").size(), open -> open == count);
  }

  public void awaitMetric(String line) {
    Await.until(() -> send("GET", "/metrics", null).body(), text -> text.contains(line));
  }
}
