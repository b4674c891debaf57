package dev.stepgate.server.auth;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.protocol.StderrTail;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** What a launched worker prints may be about any team, so no team is shown it. */
class WorkerOutputTest {
  private static final String PRINTED = "classified";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private TestGateway gateway;

  private void launch(String then) throws IOException {
    Files.writeString(folder.resolve("worker.sh"), "echo " + PRINTED + " >&2; " + then);
    gateway =
        opened.gateway(
            TestGateway.pool(
                    "command: sh, args: [worker.sh], outageGrace: 1ms, retryAfterSend: false, workingDirectory: '"
                        + folder
                        + "'")
                + """
                auth:
                  tokens:
                    - { name: a, token: red, scopes: [run, call], team: red }
                    - { name: b, token: operator, scopes: [admin] }
                """);
  }

  private void assertHiddenFromTeams(String kept, Function<TeamClient, String> ask) {
    assertThat(ask.apply(new TeamClient(gateway, "operator"))).contains(kept, PRINTED);
    assertThat(ask.apply(new TeamClient(gateway, "red"))).contains(kept).doesNotContain(PRINTED);
  }

  @Test
  void aLostCallQuotesItOnlyToACallerWithoutATeam() throws IOException {
    WireWorker worker = opened.worker().script(Exchange::drop);
    launch("echo '{\"port\":" + worker.port() + "}'; exec /bin/sleep 600");

    assertHiddenFromTeams("worker w#1", who -> Await.result(who.call("/w/x", "1")).body());
  }

  @Test
  void soDoesAPoolWhoseWorkerDoesNotStart() throws IOException {
    launch("exit 7");
    GrpcClient grpc = opened.keep(new GrpcClient(gateway.stepgate.port()));

    assertHiddenFromTeams("status 7", who -> Await.result(who.call("/w/x", "1")).body());
    assertHiddenFromTeams(
        "status 7",
        who -> who.submit(TestGateway.oneStep("/w/x"), "'input':[1],'wait':true").body());
    assertHiddenFromTeams(
        "status 7",
        who ->
            who.send("POST", "/", TestGateway.message("components/info", "{'component':'/w/x'}"))
                .body());
    assertHiddenFromTeams(
        "status 7",
        who ->
            grpc.call("ComponentsService/ListRegisteredComponents", "{}", who.headers())
                .answer()
                .toString());
    assertThat(new TeamClient(gateway, "operator").get("/api/v1/overview").toString())
        .contains("status 7")
        .doesNotContain(PRINTED);
  }

  @Test
  void aSecretThatMatchesTheHeadingDoesNotKeepTheLinesIn() {
    String redacted =
        StderrTail.redact(
            StderrTail.append("lost", List.of(PRINTED)),
            text -> text.replace("last lines", "[redacted]"));

    assertThat(StderrTail.remove(redacted)).isEqualTo("lost");
  }
}
