package dev.stepgate.pool.discovery;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** Against a real dnsmasq on loopback. */
@Tag("debian")
class DnsDiscoveryTest {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private final WireWorker first = opened.worker().echoing();
  private final int dnsPort = WireWorker.freePort();

  private Process dnsmasq(String hosts, String... options) throws IOException {
    Files.writeString(folder.resolve("hosts"), hosts);
    List<String> command =
        new ArrayList<>(
            List.of(
                "/usr/sbin/dnsmasq",
                "--no-daemon",
                "--conf-file=/dev/null",
                "--no-resolv",
                "--no-hosts",
                "--local=/test/",
                "--bind-interfaces",
                "--listen-address=127.0.0.1",
                "--port=" + dnsPort,
                "--addn-hosts=" + folder.resolve("hosts")));
    command.addAll(List.of(options));
    Process server = new ProcessBuilder(command).start();
    opened.keep(server::destroyForcibly);
    assertThat(server.errorReader(UTF_8).lines().anyMatch(line -> line.contains("hosts"))).isTrue();
    return server;
  }

  private TestGateway discovering(String keys) {
    return opened.gateway(
        TestGateway.pool(
            "discover: { " + keys + ", every: 50ms, server: '127.0.0.1:" + dnsPort + "' }"));
  }

  @Test
  void everyAddressOfANameIsAnInstanceForAsLongAsItIsListed() throws IOException {
    WireWorker second =
        opened.keep(
            new WireWorker("127.0.0.2", first.port())
                .script(call -> call.output("\"" + call.headers.get("Host") + "\"")));
    Process server = dnsmasq("127.0.0.1 pool.test\n::1 pool.test\n");
    TestGateway gateway = discovering("dns: pool.test, port: " + first.port());
    JsonNode pool = gateway.awaitStates("ready", "down").awaitPool(any -> true);
    assertThat(pool.get("instances").findValuesAsText("name"))
        .containsExactly(first.url(), "http://[0:0:0:0:0:0:0:1]:" + first.port());

    Files.writeString(folder.resolve("hosts"), "127.0.0.2 pool.test\n");
    Programs.run("sh", "-c", "kill -HUP " + server.pid());
    gateway.awaitPool(
        now -> now.get("instances").findValuesAsText("name").equals(List.of(second.url())));
    assertThat(gateway.call("/w/x", "1").at("/result/output").asText())
        .isEqualTo("pool.test:" + first.port());

    Await.result(server.destroyForcibly().onExit());
    assertThat(gateway.call("/w/x", "1").has("result")).isTrue();
  }

  @Test
  void srvRecordsOfTheFirstPriorityGiveHostsAndPorts() throws IOException {
    WireWorker second = opened.worker();
    dnsmasq(
        "127.0.0.1 node.test\n",
        Stream.of(first.port() + ",1", second.port() + ",1", "9,2")
            .map(target -> "--srv-host=_rpc._tcp.pool.test,node.test," + target)
            .toArray(String[]::new));
    JsonNode pool =
        discovering("srv: _rpc._tcp.pool.test")
            .awaitStates("ready", "ready")
            .awaitPool(any -> true);
    assertThat(pool.get("instances").findValuesAsText("name"))
        .containsExactlyInAnyOrder(first.url(), second.url());
  }

  @Test
  void anSrvTargetMayHaveAnUnderscoreAndOneThatFailsHidesNoOther() throws IOException {
    first.script(call -> call.output("\"" + call.headers.get("Host") + "\""));
    // With no server to forward to, dnsmasq refuses names outside its own domain.
    dnsmasq(
        "127.0.0.1 my_node.test\n",
        "--srv-host=_rpc._tcp.pool.test,my_node.test," + first.port(),
        "--srv-host=_rpc._tcp.pool.test,node.invalid,9");

    assertThat(
            discovering("srv: _rpc._tcp.pool.test")
                .awaitStates("ready")
                .call("/w/x", "1")
                .at("/result/output")
                .asText())
        .isEqualTo("my_node.test:" + first.port());
  }
}
