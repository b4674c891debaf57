package dev.stepgate.testing;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.nio.file.Path;
import java.util.List;

/** Starts and reads runs through the REST API. JSON is written with single quotes. */
public record TestRuns(TestGateway gateway) {
  public static String quoted(String json) {
    return json.replace('\'', '"');
  }

  /** A config with the built-ins, on a new store of that type. */
  public static String store(String type, Path folder) {
    String builtins =
        "plugins: { builtin: { type: builtin } }\nroutes: { \"/builtin/{*component}\": [{ plugin: builtin }] }\n";
    return type.equals("memory")
        ? builtins
        : builtins
            + "storageConfig: { type: "
            + type
            + ", databaseUrl: '"
            + (type.equals("sqlite")
                ? "sqlite:" + folder.resolve("runs.db")
                : Postgres.newDatabase())
            + "' }";
  }

  public String storeFlow(String flow) {
    return gateway.storeFlow(quoted(flow));
  }

  /** {@code members} are those of the request, besides the flow. */
  public JsonNode start(String flow, String members) {
    return post("/runs", "{'flowId':'" + storeFlow(flow) + "'," + members + "}");
  }

  public JsonNode post(String path, String body) {
    return TestGateway.json(gateway.post("/api/v1" + path, quoted(body)));
  }

  public JsonNode get(String path) {
    return TestGateway.json(gateway.get("/api/v1" + path));
  }

  public static String id(JsonNode run) {
    return run.required("runId").asText();
  }

  public JsonNode ended(JsonNode run) {
    return get("/runs/" + id(run) + "?wait=true");
  }

  public List<String> find(String query) {
    return get("/runs?" + query).required("runs").findValuesAsText("runId");
  }

  /** Waits until that many gates are open. */
  public JsonNode gates(int count) {
    return Await.until(() -> get("/gates").required("gates"), gates -> gates.size() == count);
  }

  public void answer(JsonNode gate, String value) {
    JsonNode reply =
        post(
            "/runs/" + id(gate) + "/steps/" + gate.get("stepId").asText() + "/answer",
            "{'value':"
                + value
                + ",'itemIndex':"
                + gate.get("itemIndex")
                + ",'partIndex':"
                + gate.get("partIndex")
                + "}");
    assertThat(reply.path("delivered").asBoolean()).as(reply.toString()).isTrue();
  }
}
