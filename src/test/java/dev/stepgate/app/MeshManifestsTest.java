package dev.stepgate.app;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import dev.stepgate.server.ServerSettings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Holds the manifests for Istio and the Prometheus operator to the rules of their published
 * schemas, and to the Service and pods that they refer to. A cluster drops or refuses a key that it
 * does not know, so each object may have only the keys that are listed here.
 */
class MeshManifestsTest {
  static List<Path> bases() throws IOException {
    try (Stream<Path> all = Files.list(Path.of("deploy/kubernetes"))) {
      return all.filter(base -> Files.exists(base.resolve("mesh.yaml"))).toList();
    }
  }

  @ParameterizedTest
  @MethodSource("bases")
  void routesNameAPortOfTheServiceAndNoDurationIsZero(Path base) throws IOException {
    JsonNode service = all(base, "v1", "Service").get(0);
    JsonNode spec = all(base, "networking.istio.io/v1", "VirtualService").get(0).get("spec");

    hasOnly(spec, "hosts", "http");
    assertThat(spec.get("hosts")).containsExactly(service.at("/metadata/name"));
    assertThat(spec.get("http"))
        .isNotEmpty()
        .allSatisfy(
            route -> {
              hasOnly(route, "match", "route", "timeout", "retries");
              hasOnly(route.get("retries"), "attempts", "perTryTimeout", "retryOn");
              assertThat(route.at("/retries/attempts").isInt()).isTrue();
              assertThat(route.at("/retries/retryOn").asText().split(","))
                  .isSubsetOf("connect-failure", "refused-stream");
              // The schema wants at least 1 ms. Without the key there is no timeout.
              assertThat(
                      Stream.of("timeout", "perTryTimeout")
                          .flatMap(key -> route.findValuesAsText(key).stream()))
                  .allMatch(duration -> duration.matches("[1-9]\\d*(ms|s|m|h)"));
              assertThat(route.get("match")).allSatisfy(match -> hasOnly(match, "port"));
              assertThat(route.get("route"))
                  .isNotEmpty()
                  .allSatisfy(
                      to -> {
                        hasOnly(to, "destination", "weight");
                        hasOnly(to.get("destination"), "host", "port");
                        assertThat(to.at("/destination/host"))
                            .isEqualTo(service.at("/metadata/name"));
                        // Istio requires it of a Service that has several.
                        assertThat(service.findValues("port"))
                            .contains(to.at("/destination/port/number"));
                      });
            });
    assertThat(service.at("/spec/ports")).allMatch(port -> port.has("appProtocol"));
  }

  @ParameterizedTest
  @MethodSource("bases")
  void exceptionsFromMutualTlsSelectThePodsAndNameTheirPorts(Path base) throws IOException {
    JsonNode pod = pod(base);
    List<JsonNode> policies = all(base, "security.istio.io/v1", "PeerAuthentication");

    assertThat(policies.isEmpty())
        .isNotEqualTo(Files.readString(base.resolve("config.yml")).contains("auth: none"));
    for (JsonNode policy : policies) {
      hasOnly(policy.get("spec"), "selector", "mtls", "portLevelMtls");
      assertThat(policy.at("/spec/selector/matchLabels")).isEqualTo(pod.at("/metadata/labels"));
      assertThat(policy.findValuesAsText("mode"))
          .isSubsetOf("UNSET", "DISABLE", "PERMISSIVE", "STRICT");
      hasOnly(
          policy.at("/spec/portLevelMtls"),
          pod.findValuesAsText("containerPort").toArray(String[]::new));
    }
  }

  @ParameterizedTest
  @MethodSource("bases")
  void theMeshsProxyStartsFirstAndOutlastsTheDrain(Path base) throws IOException {
    JsonNode pod = pod(base);
    JsonNode proxy =
        Json.parse(pod.at("/metadata/annotations/proxy.istio.io~1config").asText("{}")).tree();
    long preStop = pod.at("/spec/containers/0/lifecycle/preStop/exec/command/1").asLong();

    assertThat(proxy.path("holdApplicationUntilProxyStarts").asBoolean()).isTrue();
    assertThat(
            Long.parseLong(proxy.get("terminationDrainDuration").asText().replaceFirst("s$", "")))
        .isStrictlyBetween(
            preStop + ServerSettings.defaults().drain().toSeconds(),
            pod.at("/spec/terminationGracePeriodSeconds").asLong());
  }

  @ParameterizedTest
  @MethodSource("bases")
  void theServiceMonitorSelectsTheServiceAndNamesItsPort(Path base) throws IOException {
    JsonNode service = all(base, "v1", "Service").get(0);
    JsonNode spec = all(base, "monitoring.coreos.com/v1", "ServiceMonitor").get(0).get("spec");

    hasOnly(spec, "selector", "endpoints");
    assertThat(spec.at("/selector/matchLabels")).isEqualTo(service.at("/metadata/labels"));
    assertThat(spec.get("endpoints"))
        .isNotEmpty()
        .allSatisfy(
            endpoint -> {
              hasOnly(endpoint, "port", "relabelings");
              assertThat(service.at("/spec/ports").findValues("name"))
                  .contains(endpoint.get("port"));
              assertThat(endpoint.get("relabelings"))
                  .allSatisfy(
                      rule -> {
                        // The default action is `replace`, which must have a target.
                        hasOnly(rule, "targetLabel", "replacement");
                        assertThat(rule.path("targetLabel").asText()).matches("[a-zA-Z_]\\w*");
                      });
            });
  }

  private static void hasOnly(JsonNode object, String... keys) {
    assertThat(object.isObject()).as("%s is an object", object).isTrue();
    assertThat(object.fieldNames()).toIterable().isSubsetOf(keys);
  }

  private static JsonNode pod(Path base) throws IOException {
    return all(base, "apps/v1", "Deployment").get(0).at("/spec/template");
  }

  /** The resources of one kind that the base's kustomization lists. */
  private static List<JsonNode> all(Path base, String version, String kind) throws IOException {
    List<JsonNode> found = new ArrayList<>();
    for (JsonNode file :
        Document.read(base.resolve("kustomization.yaml")).value().tree().get("resources")) {
      for (String text : Files.readString(base.resolve(file.asText())).split("(?m)^---$", -1)) {
        JsonNode resource =
            Document.parse(file.asText(), text.getBytes(UTF_8), Document.Format.YAML)
                .value()
                .tree();
        if (resource.get("kind").asText().equals(kind)) {
          hasOnly(resource, "apiVersion", "kind", "metadata", "spec");
          assertThat(resource.get("apiVersion").asText()).isEqualTo(version);
          found.add(resource);
        }
      }
    }
    return found;
  }
}
