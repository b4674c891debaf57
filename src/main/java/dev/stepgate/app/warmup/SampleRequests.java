package dev.stepgate.app.warmup;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * What the warm-up sends. Java compiles only the branches that it has seen taken, and starts over
 * when another is, so the requests differ in the ways that real ones usually do.
 */
final class SampleRequests {
  private static final List<String> HEADERS =
      List.of(
          "Host: localhost\r\n",
          "Host: 127.0.0.1:7840\r\nContent-Type: application/json\r\nAccept: application/json, text/event-stream\r\n",
          """
          host: localhost:7840\r
          user-agent: stepgate\r
          accept: */*\r
          accept-encoding: gzip\r
          connection: keep-alive\r
          content-type: application/json\r
          traceparent: 00-11111111111111112222222222222222-3333333333333333-01\r
          x-request-id: 1\r
          """);

  private static final String FLOW =
      """
      {"flow":{"steps":[{"id":"first","component":"/echo/run","input":{"$input":"$"}}],"output":{"$step":"first"}}}""";

  private final String authorization;
  private final List<String> inputs =
      List.of(
          list(20),
          list(20),
          list(100),
          "7",
          "{\"text\": \"a line of text, \\\"quoted\\\" caf\\u00e9\\n"
              + "and more ".repeat(40)
              + "\", \"none\": null, \"all\": [ -1.5e3, 0, {}, [] ] }");

  SampleRequests(@Nullable String token) {
    this.authorization = token == null ? "" : "Authorization: Bearer " + token + "\r\n";
  }

  private static String list(int objects) {
    return IntStream.range(0, objects)
        .mapToObj(
            i ->
                "{\"id\":"
                    + i * 37
                    + ",\"name\":\""
                    + "item".repeat(1 + i % 3)
                    + "\",\"price\":"
                    + i
                    + ".5,\"sold\":"
                    + (i % 3 == 0)
                    + "}")
        .collect(Collectors.joining(",", "{\"items\":[", "]}"));
  }

  /** Calls of a component that is new to the server in each round, so that its meters are too. */
  List<String> calls(int round) {
    List<String> calls = new ArrayList<>();
    for (String headers : HEADERS) {
      for (String input : inputs) {
        boolean full = calls.size() % 2 == 0;
        calls.add(
            post(
                "/",
                headers,
                "{\"jsonrpc\":\"2.0\",\"id\":"
                    + (full ? "1" : "\"a\"")
                    + ",\"method\":\"components/execute\",\"params\":{\"component\":\"/echo/"
                    + round
                    + "\","
                    + (full ? "\"attempt\":1,\"observability\":{}," : "")
                    + "\"input\":"
                    + input
                    + "}}"));
      }
    }
    return calls;
  }

  String flow() {
    return post("/api/v1/flows", HEADERS.get(1), FLOW);
  }

  String run(String flowId, int items) {
    String numbers =
        IntStream.range(0, items).mapToObj(Integer::toString).collect(Collectors.joining(","));
    return post(
        "/api/v1/runs",
        HEADERS.get(1),
        "{\"flowId\":\"" + flowId + "\",\"wait\":true,\"input\":[" + numbers + "]}");
  }

  String probe() {
    return "GET /readyz HTTP/1.1\r\n" + HEADERS.get(0) + "\r\n";
  }

  private String post(String path, String headers, String body) {
    return PlainSocket.message("POST " + path + " HTTP/1.1\r\n" + headers + authorization, body);
  }
}
