package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpMethod;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@ExtendWith(VertxExtension.class)
class OtelVariablesTest {
  /** By request target: its X-Key header, and then its body. */
  private final Map<String, String> received = new ConcurrentHashMap<>();

  private Shell shell;
  private String collector;

  @BeforeEach
  void collect(Vertx vertx, @TempDir Path folder) throws IOException {
    shell =
        new Shell(folder)
            .with(
                "flow.yaml",
                "steps: [{ id: s, component: /builtin/log, input: { message: hello, level: warn } }]\noutput: { $step: s }");
    collector =
        "http://127.0.0.1:"
            + Await.result(
                    vertx
                        .createHttpServer()
                        .requestHandler(
                            request -> {
                              if (request.method().equals(HttpMethod.CONNECT)) {
                                received.put("CONNECT " + request.uri(), "");
                                request.response().setStatusCode(403).end();
                                return;
                              }
                              request.bodyHandler(
                                  body -> {
                                    received.merge(
                                        request.uri(),
                                        request.getHeader("X-Key") + body.toString(ISO_8859_1),
                                        String::concat);
                                    request.response().end();
                                  });
                            })
                        .listen(0, "127.0.0.1"))
                .actualPort();
    shell.environment.put("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf");
  }

  /** Returns standard error. */
  private String run(String variables, String flags) {
    for (String variable : variables.replace("URL", collector).split(" ", -1)) {
      String[] parts = variable.split("=", 2);
      shell.environment.put(parts[0], parts[1]);
    }
    Shell.Ran ran =
        shell.run(
            ("run --flow flow.yaml --input-json {} " + flags).replace("URL", collector).strip());
    assertThat(ran.status()).as(ran.err()).isZero();
    return ran.err();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      OTEL_EXPORTER_OTLP_ENDPOINT=URL OTEL_METRICS_EXPORTER=otlp OTEL_LOGS_EXPORTER=OTLP | ''
      OTEL_TRACES_SAMPLER= | --otlp-endpoint URL --trace-enabled --metrics-enabled --log-destination otlp
      """)
  void allThreeSignalsGetTheHeadersAndTheResource(String variables, String flags) {
    run(
        variables
            + " OTEL_EXPORTER_OTLP_HEADERS=x-key=sesame OTEL_RESOURCE_ATTRIBUTES=k8s.service.name=front",
        flags);

    assertThat(received).containsOnlyKeys("/v1/traces", "/v1/metrics", "/v1/logs");
    assertThat(received.values())
        .allSatisfy(
            sent ->
                assertThat(sent)
                    .startsWith("sesame")
                    .contains("front")
                    .doesNotContain("unknown_service"));
    assertThat(received.get("/v1/logs")).contains("hello");
    assertThat(received.get("/v1/metrics")).contains("stepgate.calls");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      OTEL_PROPAGATORS=tracecontext,xray | OTEL_PROPAGATORS=xray is ignored | true
      OTEL_TRACES_SAMPLER=sometimes | OTEL_TRACES_SAMPLER=sometimes is ignored | true
      OTEL_TRACES_SAMPLER=traceidratio OTEL_TRACES_SAMPLER_ARG=2 | OTEL_TRACES_SAMPLER_ARG=2 is ignored | true
      OTEL_BSP_SCHEDULE_DELAY=soon | OTEL_BSP_SCHEDULE_DELAY=soon is ignored | true
      OTEL_TRACES_EXPORTER=console,otlp | OTEL_TRACES_EXPORTER=console is ignored | true
      OTEL_METRICS_EXPORTER=prometheus | OTEL_METRICS_EXPORTER=prometheus is ignored | true
      OTEL_LOGS_EXPORTER=console | OTEL_LOGS_EXPORTER=console is ignored | true
      OTEL_TRACES_EXPORTER=console | OTEL_TRACES_EXPORTER=console is ignored | false
      OTEL_EXPORTER_OTLP_PROTOCOL=http/json | http/json | false
      OTEL_EXPORTER_OTLP_HEADERS=sesame | the OTLP headers must be like | false
      """)
  void aValueThatCannotBeUsedIsAWarningAndTheRestApplies(
      String variables, String warning, boolean exports) {
    assertThat(run("OTEL_EXPORTER_OTLP_ENDPOINT=URL " + variables, ""))
        .contains(warning)
        .doesNotContain("sesame");
    assertThat(String.join(" ", received.keySet())).isEqualTo(exports ? "/v1/traces" : "");
  }

  @Test
  void aDisabledSdkSendsNothingAndLosesNoLogLine() {
    assertThat(
            run(
                "OTEL_SDK_DISABLED=true",
                "--otlp-endpoint URL --trace-enabled --metrics-enabled --log-destination otlp"))
        .contains("hello");
    assertThat(received).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "http/protobuf, http://collector.invalid:4317/v1/traces",
    "grpc, CONNECT collector.invalid:4317"
  })
  void exportsGoThroughTheProxy(String protocol, String target) {
    run(
        "HTTP_PROXY=URL OTEL_EXPORTER_OTLP_ENDPOINT=http://collector.invalid:4317 OTEL_JAVA_EXPORTER_OTLP_RETRY_DISABLED=true OTEL_EXPORTER_OTLP_PROTOCOL="
            + protocol,
        "");

    assertThat(received).containsOnlyKeys(target);
  }
}
