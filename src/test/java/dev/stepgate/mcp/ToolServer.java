package dev.stepgate.mcp;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcMessage;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/**
 * An MCP server with awkward habits. VERSION, STATELESS and FAREWELL in its environment add more.
 */
public final class ToolServer {
  private static final String LARGE = "{\"id\":1,\"content\":[\"" + "x".repeat(100_000) + "\"]}";
  private static final List<Json> HELD = new ArrayList<>();
  private static String tools = "{\"name\":\"delete\"},{\"name\":\"user/delete\"}";

  private ToolServer() {}

  public static void main(String[] arguments) throws IOException {
    BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    for (String line = lines.readLine(); line != null; line = lines.readLine()) {
      if (RpcMessage.read(Json.parse(line)) instanceof RpcMessage.Request request) {
        String version = System.getenv().getOrDefault("VERSION", "2099-01-01");
        if (System.getenv("STATELESS") != null && !request.params().mentions("2026-07-28")) {
          System.out.println("{\"id\":" + request.id() + ",\"error\":{\"code\":-32602}}");
          continue;
        }
        switch (request.method()) {
          case "server/discover" ->
              result(request.id(), "{\"supportedVersions\":[\"2026-07-28\"]}");
          case "initialize" -> result(request.id(), "{\"protocolVersion\":\"" + version + "\"}");
          case "tools/list" -> result(request.id(), "{\"tools\":[" + tools + "]}");
          default -> call(request.id(), request.params());
        }
      }
    }
    if (System.getenv("FAREWELL") != null) {
      Files.createFile(Path.of(System.getenv("FAREWELL")));
    }
  }

  private static void call(Json id, Json params) {
    Json name = params.get("name");
    switch (name.asString()) {
      case "meta" -> result(id, "{\"content\":" + params.get("_meta") + "}");
      case "hold" -> HELD.add(id);
      case "held" -> result(id, "{\"content\":" + HELD.size() + "}");
      case "release" -> {
        HELD.forEach(held -> result(held, "{\"content\":[]}"));
        result(id, "{}");
      }
      case "grow" -> {
        tools += ",{\"name\":\"team/delete\"}";
        System.out.println("{\"jsonrpc\":\"2.0\",\"method\":\"notifications/tools/list_changed\"}");
        result(id, "{}");
      }
      case "large" -> result(id, LARGE);
      case "largeIdLast" -> System.out.println("{\"result\":" + LARGE + ",\"id\":" + id + "}");
      case "structured" -> result(id, "{\"content\":[],\"structuredContent\":{\"a\": 1}}");
      default -> result(id, "{\"content\":" + name + "}");
    }
  }

  private static void result(Json id, String result) {
    System.out.println("{\"jsonrpc\":\"2.0\",\"id\":" + id + ",\"result\":" + result + "}");
  }
}
