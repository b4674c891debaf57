package dev.stepgate.pull;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.SampleWorker;
import dev.stepgate.testing.TestGateway;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/**
 * One flow over real workers of the releases 0.7 to 0.13. A Rust worker takes part too if {@code
 * STEPGATE_RUST_WORKER} names the program that {@code cargo build} makes of {@code src/test/rust},
 * which needs protoc.
 */
@Tag("python")
class MixedWorkersTest {
  @RegisterExtension final Opened opened = new Opened();

  @Test
  void eachWorkerReadsTheBlobOfTheOneBeforeAndRunsASubflowOnIt() {
    Map<String, String> plugins = new LinkedHashMap<>();
    plugins.put("p07", "type: stepflow, " + SampleWorker.keys("0.7.0", false));
    plugins.put("p12", "type: grpc, queueName: p12, " + SampleWorker.pullingKeys("0.12.0"));
    plugins.put("p11", "type: stepflow, " + SampleWorker.keys("0.11.2", false));
    plugins.put("p13", "type: grpc, queueName: p13, " + SampleWorker.pullingKeys("0.13.0"));
    Optional.ofNullable(System.getenv("STEPGATE_RUST_WORKER"))
        .ifPresent(
            program ->
                plugins.put("rust", "type: grpc, queueName: rust, command: '" + program + "'"));
    List<String> names = List.copyOf(plugins.keySet());
    TestGateway gateway =
        opened.gateway(
            "plugins: { %s }\nroutes: { %s }"
                .formatted(
                    each(names, name -> name + ": { " + plugins.get(name) + " }"),
                    each(names, name -> "/%1$s: [{ plugin: %1$s }]".formatted(name))));

    String puts =
        each(
            names,
            name ->
                """
        {"id": "put_%1$s", "component": "/%1$s/put", "input": {"value": {"a": [1, 2.5, null], "by": "%1$s é😀"}}}"""
                    .formatted(name));
    String steps =
        each(
            names,
            name ->
                """
        {"id": "get_%1$s", "component": "/%1$s/get", "input": {"$step": "put_%2$s"}},
        {"id": "%1$s", "component": "/%1$s/once", "input": {"flow": {"$literal": %3$s}, "value": {"$step": "get_%1$s"}}}"""
                    .formatted(
                        name, before(names, name), oneStep("/" + before(names, name) + "/mirror")));
    JsonNode result =
        Await.result(
            gateway.beginRun(
                "{\"steps\": [%s], \"output\": {%s}}"
                    .formatted(
                        puts + ", " + steps,
                        each(names, name -> "\"%1$s\": {\"$step\": \"%1$s\"}".formatted(name))),
                "0"));

    for (String name : names) {
      assertThat(result.at("/result/" + name + "/value/value"))
          .as("%s in %s", name, result)
          .isEqualTo(
              Json.parse("{\"a\": [1, 2.5, null], \"by\": \"" + before(names, name) + " é😀\"}")
                  .tree());
    }
    assertThat(json(gateway.get("/api/v1/runs")).findValues("parentRunId")).hasSameSizeAs(names);
  }

  private static String each(List<String> names, Function<String, String> text) {
    return names.stream().map(text).collect(Collectors.joining(", "));
  }

  private static String before(List<String> names, String name) {
    return names.get(Math.floorMod(names.indexOf(name) - 1, names.size()));
  }
}
