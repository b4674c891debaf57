package dev.stepgate.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import dev.stepgate.json.Json;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Consumer;

/** An MCP server on HTTP whose answers a test decides. JSON may be written with single quotes. */
public final class ScriptedMcpServer implements AutoCloseable {
  public enum Era {
    STATELESS,
    SESSION,
    SSE
  }

  public final List<Request> seen = new CopyOnWriteArrayList<>();
  public volatile String sessionId = "first";
  public volatile String endpoint = "/messages?session=1";

  private final Era era;
  private final HttpServer server;
  private final ExecutorService threads = Executors.newCachedThreadPool();
  private final Map<String, Consumer<Request>> scripts = new ConcurrentHashMap<>();
  private volatile Request sharedStream;

  public ScriptedMcpServer(Era era) {
    this.era = era;
    try {
      server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    tools("{'name':'echo'}");
    on("tools/call", request -> request.text(request.params().get("name").asText()));
    if (era == Era.STATELESS) {
      on(
          "server/discover",
          request ->
              request.result("{'supportedVersions':['2026-07-28'],'capabilities':{'tools':{}}}"));
    } else {
      on(
          "initialize",
          request ->
              request.result(
                  "{'protocolVersion':'"
                      + (era == Era.SSE ? "2024-11-05" : "2025-06-18")
                      + "','capabilities':{}}"));
    }
    server.createContext(
        "/",
        http -> serve(new Request(http, new String(http.getRequestBody().readAllBytes(), UTF_8))));
    server.setExecutor(threads);
    server.start();
  }

  public ScriptedMcpServer on(String method, Consumer<Request> script) {
    scripts.put(method, script);
    return this;
  }

  public ScriptedMcpServer tools(String definitions) {
    return on("tools/list", request -> request.result("{'tools':[" + definitions + "]}"));
  }

  public String url() {
    return "http://127.0.0.1:" + server.getAddress().getPort() + "/mcp";
  }

  public List<Request> seen(String method) {
    return seen.stream().filter(request -> request.method().equals(method)).toList();
  }

  private void serve(Request request) {
    seen.add(request);
    boolean isPost = request.http.getRequestMethod().equals("POST");
    if (era == Era.SSE && !isPost) {
      sharedStream = request;
      request.write("event: endpoint\ndata: " + endpoint + "\n\n");
    } else if (!isPost
        || (era == Era.SSE && !request.http.getRequestURI().toString().equals(endpoint))) {
      request.http(405, "");
    } else if (era == Era.SESSION
        && !request.method().equals("initialize")
        && !sessionId.equals(request.header("mcp-session-id"))) {
      request.http(request.header("mcp-session-id") == null ? 400 : 404, "");
    } else if (!request.message.has("id") || !request.message.has("method")) {
      request.http(202, "");
    } else {
      scripts
          .getOrDefault(
              request.method(), unknown -> unknown.error(404, "{'code':-32601,'message':'no'}"))
          .accept(request);
    }
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
  }

  public final class Request {
    public final JsonNode message;
    private final HttpExchange http;
    private boolean streaming;

    private Request(HttpExchange http, String body) {
      this.http = http;
      this.message = Json.parse(body.isEmpty() ? "{}" : body).tree();
    }

    public String path() {
      return http.getRequestURI().getPath();
    }

    public String method() {
      return message.path("method").asText();
    }

    public JsonNode params() {
      return message.path("params");
    }

    public String header(String name) {
      return http.getRequestHeaders().getFirst(name);
    }

    public void text(String text) {
      result("{'content':[{'type':'text','text':'" + text + "'}]}");
    }

    public void result(String result) {
      respond(200, "'result':" + result);
    }

    public void error(int status, String error) {
      respond(status, "'error':" + error);
    }

    private void respond(int status, String member) {
      String response = "{'jsonrpc':'2.0','id':" + message.get("id") + "," + member + "}";
      if (era == Era.SSE) {
        http(202, "");
        sharedStream.event(response);
      } else if (streaming) {
        event(response);
        http.close();
      } else {
        http(status, response.replace('\'', '"'));
      }
    }

    public void event(String data) {
      write("data: " + data.replace('\'', '"') + "\n\n");
    }

    private synchronized void write(String text) {
      try {
        if (!streaming) {
          streaming = true;
          http.getResponseHeaders().set("content-type", "text/event-stream");
          http.sendResponseHeaders(200, 0);
        }
        http.getResponseBody().write(text.getBytes(UTF_8));
        http.getResponseBody().flush();
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }

    public void http(int status, String body) {
      try (http) {
        http.getResponseHeaders().set("content-type", "application/json");
        if (era == Era.SESSION) {
          http.getResponseHeaders().set("mcp-session-id", sessionId);
        }
        http.sendResponseHeaders(status, body.isEmpty() ? -1 : body.getBytes(UTF_8).length);
        http.getResponseBody().write(body.getBytes(UTF_8));
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }
}
