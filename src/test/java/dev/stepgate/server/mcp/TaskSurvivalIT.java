package dev.stepgate.server.mcp;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

@Tag("debian")
class TaskSurvivalIT {
  @RegisterExtension final Opened opened = new Opened();

  @Test
  void aTaskAtAGateSurvivesAKillAndIsAnsweredAndReadOnAnotherReplica(@TempDir Path folder)
      throws Exception {
    Path flows = Files.createDirectory(folder.resolve("flows"));
    Files.writeString(flows.resolve("job.yaml"), FlowToolsTest.ASKS);
    String config =
        FlowToolsTest.BUILTINS
            + "storageConfig: { type: postgresql, databaseUrl: '"
            + Postgres.newDatabase()
            + "' }\nrecovery: { checkIntervalSecs: 1, leaseTtlSecs: 5 }\n";
    Process doomed =
        Programs.serve(
                Files.writeString(folder.resolve("config.yml"), config),
                "--flows",
                flows.toString())
            .redirectError(folder.resolve("log").toFile())
            .start();
    opened.keep(doomed::destroyForcibly);
    McpClient before =
        McpClient.stateless("http://127.0.0.1:" + Programs.portOf(doomed), McpClient.TASKS);
    McpClient after =
        before.at(opened.keep(TestGateway.start(TestGateway.config(config, flows))).url());
    String task = "{'taskId':" + before.call("job", "{}").at("/result/taskId");
    JsonNode asked =
        Await.until(
            () -> before.rpc("tasks/get", task + "}").get("result"),
            view -> view.has("inputRequests"));

    assertThat(doomed.destroyForcibly().waitFor()).isEqualTo(128 + 9);

    assertThat(after.rpc("tasks/get", task + "}").get("result").get("inputRequests"))
        .isEqualTo(asked.get("inputRequests"));
    assertThat(
            after
                .rpc(
                    "tasks/update",
                    task
                        + ",'inputResponses':{'"
                        + asked.get("inputRequests").fieldNames().next()
                        + "':"
                        + FlowToolsTest.accept("'go'")
                        + "}}")
                .has("result"))
        .isTrue();
    JsonNode ended =
        Await.until(
            () -> after.rpc("tasks/get", task + "}").get("result"), view -> view.has("result"));
    assertThat(ended.at("/result/structuredContent/said").asText()).isEqualTo("go");
  }
}
