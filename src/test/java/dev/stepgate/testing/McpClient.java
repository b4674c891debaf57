package dev.stepgate.testing;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.json.MergePatch;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.Stream;

/** A bare client of {@code /mcp}, of either era. JSON may be written with single quotes. */
public final class McpClient {
  public static final String FORMS = "{'elicitation':{}}";
  public static final String TASKS = "{'extensions':{'io.modelcontextprotocol/tasks':{}}}";

  private static final HttpClient HTTP =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();

  private final String url;
  private final String capabilities;
  private final Map<String, String> headers;

  private McpClient(String url, String capabilities, Map<String, String> headers) {
    this.url = url;
    this.capabilities = capabilities;
    this.headers = headers;
  }

  public static McpClient stateless(String gateway, String capabilities) {
    return new McpClient(
        gateway + "/mcp", capabilities, Map.of("mcp-protocol-version", "2026-07-28"));
  }

  public static McpClient session(String gateway, String capabilities) {
    McpClient newcomer = new McpClient(gateway + "/mcp", null, Map.of());
    HttpResponse<String> greeted =
        newcomer.post(
            "initialize", "{'protocolVersion':'2025-06-18','capabilities':" + capabilities + "}");
    return newcomer.with(
        "mcp-session-id", greeted.headers().firstValue("mcp-session-id").orElseThrow());
  }

  public McpClient with(String header, String value) {
    Map<String, String> more = new HashMap<>(headers);
    more.put(header, value);
    return new McpClient(url, capabilities, more);
  }

  public McpClient at(String gateway) {
    return new McpClient(gateway + "/mcp", capabilities, headers);
  }

  public static Json json(String text) {
    return Json.parse(text.replace('\'', '"'));
  }

  private HttpRequest request(String method, String params) {
    Json given = json(params);
    McpClient sender = this;
    if (capabilities != null) {
      given =
          MergePatch.apply(
              given,
              json(
                  "{'_meta':{'io.modelcontextprotocol/protocolVersion':'2026-07-28','io.modelcontextprotocol/clientCapabilities':"
                      + capabilities
                      + "}}"));
      sender = with("mcp-method", method);
      for (String key : List.of("name", "uri", "taskId")) {
        sender =
            given.get(key) == null ? sender : sender.with("mcp-name", given.get(key).asString());
      }
    }
    return sender
        .builder()
        .POST(HttpRequest.BodyPublishers.ofString(TestGateway.message(method, given.toString())))
        .build();
  }

  private HttpRequest.Builder builder() {
    HttpRequest.Builder request =
        HttpRequest.newBuilder(URI.create(url)).header("content-type", "application/json");
    headers.forEach(request::header);
    return request;
  }

  public HttpResponse<String> post(String method, String params) {
    return Await.result(
        HTTP.sendAsync(request(method, params), HttpResponse.BodyHandlers.ofString()));
  }

  /** Sends any message as it is, and gives the status. */
  public int tell(String message) {
    return Await.result(
            HTTP.sendAsync(
                builder()
                    .POST(HttpRequest.BodyPublishers.ofString(message.replace('\'', '"')))
                    .build(),
                HttpResponse.BodyHandlers.discarding()))
        .statusCode();
  }

  /** The whole response, whether it came as JSON or at the end of a stream. */
  public JsonNode rpc(String method, String params) {
    List<String> lines =
        post(method, params).body().lines().filter(line -> line.contains("{")).toList();
    return Json.parse(lines.get(lines.size() - 1).replaceFirst("^data: ", "")).tree();
  }

  public JsonNode call(String tool, String arguments) {
    return rpc("tools/call", "{'name':'" + tool + "','arguments':" + arguments + "}");
  }

  public List<String> tools() {
    List<String> names = new ArrayList<>();
    rpc("tools/list", "{}")
        .at("/result/tools")
        .forEach(tool -> names.add(tool.get("name").asText()));
    return names;
  }

  /** The messages of an answer as they arrive. Closing it hangs up. */
  public record Messages(
      CompletableFuture<HttpResponse<Stream<String>>> response, BlockingQueue<JsonNode> queue)
      implements AutoCloseable {
    public JsonNode next() {
      return Await.next(queue);
    }

    @Override
    public void close() {
      Await.result(response).body().close();
    }
  }

  public Messages begin(String method, String params) {
    return read(request(method, params));
  }

  public Messages listen() {
    Messages stream = read(builder().GET().build());
    assertThat(Await.result(stream.response()).statusCode()).isEqualTo(200);
    return stream;
  }

  private static Messages read(HttpRequest request) {
    Messages messages =
        new Messages(
            HTTP.sendAsync(request, HttpResponse.BodyHandlers.ofLines()),
            new LinkedBlockingQueue<>());
    var unused =
        messages
            .response()
            .thenAcceptAsync(
                response ->
                    response
                        .body()
                        .filter(line -> line.contains("{"))
                        .forEach(
                            line ->
                                messages
                                    .queue()
                                    .add(Json.parse(line.replaceFirst("^data: ", "")).tree())),
                reader -> new Thread(reader).start());
    return messages;
  }
}
