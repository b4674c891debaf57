package dev.stepgate.pool;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class SharedSlotsIT {
  @RegisterExtension final Opened opened = new Opened();

  @Test
  void theSlotOfAKilledReplicaComesBack(@TempDir Path folder) throws Exception {
    WireWorker worker = opened.worker();
    String config = SharedSlotsTest.config(worker, Postgres.newDatabase());
    ProcessBuilder builder =
        Programs.serve(
                Files.writeString(
                    folder.resolve("config.yml"), config + "recovery: { leaseTtlSecs: 3 }"))
            .redirectError(ProcessBuilder.Redirect.DISCARD);
    builder.environment().put("STEPGATE_JAVA_OPTS", "-XX:TieredStopAtLevel=1");
    Process doomed = builder.start();
    opened.keep(doomed::destroyForcibly);
    TestGateway heir = opened.gateway(config);
    var unused =
        TestGateway.sendTo(
            "POST",
            "http://127.0.0.1:" + Programs.portOf(doomed) + "/",
            TestGateway.execute("/w/x", "1"));
    worker.nextCall();
    var call = heir.begin("/w/x", "2");
    heir.awaitPool(pool -> pool.get("queued").asInt() == 1);
    assertThat(worker.callsSeen).hasValue(1);

    doomed.destroyForcibly().waitFor();
    worker.nextCall().output("3");
    assertThat(Await.result(call).at("/result/output").asInt()).isEqualTo(3);
  }
}
