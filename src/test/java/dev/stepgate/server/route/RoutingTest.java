package dev.stepgate.server.route;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RoutingTest {
  private static final String CONFIG =
      """
      plugins: {}
      routes: {}
      auth:
        blobToken: for-blobs
        tokens:
          - { name: reader, token: read, scopes: [read] }
          - { name: operator, token: admin, scopes: [admin] }
      """;

  private static TestGateway gateway;

  @BeforeAll
  static void start(@TempDir Path flows) throws IOException {
    Files.writeString(
        flows.resolve("echo.yaml"),
        "triggers: [{ type: webhook, input: { $expr: event.query } }]\noutput: { $input: $ }");
    gateway = TestGateway.start(TestGateway.config(CONFIG, flows));
  }

  @AfterAll
  static void stop() {
    gateway.close();
  }

  @Test
  void aRouteWithoutAPermissionCannotBeDeclared() {
    assertThatThrownBy(() -> Route.get("/open", null, (context, principal) -> {}))
        .hasMessage("the route /open declares no permission");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          GET /livez                          | none  | 200 | alive
          GET /ui                             | none  | 302 | location: ui/
          GET /nothing                        | none  | 401 | send a token
          GET /nothing                        | read  | 404 | no such route
          PUT /api/v1/runs                    | none  | 401 | send a token
          PUT /api/v1/runs                    | read  | 403 | the scope admin
          PUT /api/v1/runs                    | admin | 405 | allow: POST, GET
          POST /livez                         | admin | 404 | no such route
          GET /                               | read  | 405 | "jsonrpc":"2.0"
          GET /api/v1/blobs/sync              | read  | 405 | allow: POST
          GET /api/v1/runs/                   | read  | 404 | no such route
          GET /api/v1//runs                   | read  | 404 | no such route
          GET /ui/../api/v1/runs              | read  | 404 | no such route
          GET /api/v1/openapi-json            | read  | 404 | no such route
          GET /api/v1/schemas/flow%2Ejson     | read  | 200 | application/json
          GET /api/v1/schemas/flow%252Ejson   | read  | 404 | the schemas are
          GET /api/v1/schemas/%zz             | read  | 400 | the path has a malformed % escape
          GET /api/v1/schemas/flow.json?a=%zz | read  | 400 | the query has a malformed % escape
          GET /api/v1/runs?limit=%zz          | read  | 400 | the query has a malformed % escape
          GET /api/v1/blobs/t/for-blobs       | none  | 405 | allow: POST
          GET /api/v1/blobs/t/wrong/a/b       | admin | 401 | the blob token is not valid
          OPTIONS *                           | admin | 404 | no such route
          """)
  void pathsAreMatchedAsSentAndRefusedInJson(String line, String token, int status, String text)
      throws IOException {
    String authorization = token.equals("none") ? "" : "Authorization: Bearer " + token + "\r\n";

    assertThat(answerTo(line + " HTTP/1.1\r\nHost: localhost\r\n" + authorization))
        .startsWith("HTTP/1.1 " + status)
        .contains(text);
  }

  @Test
  void onlyTheRouterDemandsAHostSoPostToTheRootDoesNotPassThroughIt() throws IOException {
    String rest = " HTTP/1.1\r\nContent-Length: 0\r\n";

    assertThat(answerTo("POST /api/v1/runs" + rest)).contains(" 400 ", "valid Host header");
    assertThat(answerTo("POST /" + rest)).contains(" 401 ", "send a token");
    assertThat(answerTo("GET /livez HTTP/1.0\r\n")).contains(" 200 ");
  }

  @Test
  void theParametersOfThePathStayOutOfTheQuery() {
    String[] admin = {"Authorization", "Bearer admin"};
    String run =
        "/api/v1/runs/"
            + TestGateway.json(gateway.post("/api/v1/webhooks/echo?a=1", "{}", admin))
                .get("runId")
                .asText();
    gateway.get(run + "?wait=true", admin);

    assertThat(TestGateway.json(gateway.get(run + "/items", admin)).at("/items/0/result/result"))
        .hasToString("{\"a\":\"1\"}");
  }

  private static String answerTo(String head) throws IOException {
    try (Socket socket = gateway.onSocket(head + "Connection: close\r\n\r\n")) {
      socket.setSoTimeout(30_000);
      return new String(socket.getInputStream().readAllBytes(), UTF_8);
    }
  }
}
