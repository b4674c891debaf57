package dev.stepgate.demo;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import dev.stepgate.protocol.FlowResult;
import java.io.IOException;
import java.io.InputStream;
import java.net.HttpURLConnection;
import java.net.Proxy;
import java.net.URI;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/** The demo's job, sent to a gateway over its REST API as any client would send it. */
public final class WordCountJob {
  private static final String FLOW =
      """
      name: word-count
      description: Finds the most frequent words of a text
      steps:
        - id: split
          component: /text/split
          input: { text: { $input: text } }
        - id: count
          component: /text/count_parts
          input: { $step: split }
        - id: summarize
          component: /stats/summarize
          input: { $step: count }
          onError: { action: retry, maxRetries: 2 }
      output: { $step: summarize }
      """;

  private static final String TEXT =
      """
      The lock keeper opens the gate at dawn and the first boat slips through the gate.

      Each boat waits while the water rises. When the water is level the gate opens again.

      At dusk the keeper counts every boat that passed and shuts the gate.
      """;

  private static final int TIMEOUT_MILLIS = 60_000;

  private final String gateway;
  private final String flowId;

  /** Stores the flow at the gateway with that URL. */
  public WordCountJob(String gateway) throws IOException {
    this.gateway = gateway;
    Json flow = Document.parse("word-count", FLOW.getBytes(UTF_8), Document.Format.YAML).value();
    this.flowId =
        post(gateway + "/api/v1/flows", Json.object().put("flow", flow).build()).string("flowId");
  }

  public FlowResult run() throws IOException {
    return FlowResult.read(
        Fields.of(
                post(gateway + "/api/v1/runs", runRequest(TEXT)).list("results").get(0), "results")
            .required("result"));
  }

  /** Whether the result matches a count that is computed here, without the gateway. */
  public static boolean isRight(FlowResult result) {
    List<String> words =
        List.of(TEXT.toLowerCase(Locale.ROOT).replace(".", "").strip().split("\\s+"));
    Stream<Json> top =
        words.stream()
            .distinct()
            .sorted(
                Comparator.comparing((String word) -> -Collections.frequency(words, word))
                    .thenComparing(Comparator.naturalOrder()))
            .limit(3)
            .map(
                word ->
                    Json.object()
                        .put("word", word)
                        .put("times", Collections.frequency(words, word))
                        .build());
    return result instanceof FlowResult.Success success
        && success
            .value()
            .sameValue(
                Json.object()
                    .put("total", words.size())
                    .put("top", Json.array(top.toList()))
                    .build());
  }

  /** Commands for the reader to try, each after a comment on what it does. */
  public String thingsToTry() {
    return """
          # Call one component
          curl -s %1$s -d '{"jsonrpc":"2.0","id":1,"method":"components/execute","params":{"component":"/text/split","input":{"text":"one\\n\\ntwo"}}}'
          # Run the flow on a text of your own
          curl -s %1$s/api/v1/runs -H 'Content-Type: application/json' -d '%2$s'
          # See the workers, the runs and the metrics
          curl -s %1$s/api/v1/workers
          curl -s %1$s/api/v1/runs
          curl -s %1$s/metrics | grep ^stepgate_calls_total
        """
        .formatted(gateway, runRequest("to be or not to be"));
  }

  private Json runRequest(String text) {
    return Json.object()
        .put("flowId", flowId)
        .put("input", Json.array(List.of(Json.object().put("text", text).build())))
        .put("wait", true)
        .build();
  }

  static Fields post(String url, Json body) throws IOException {
    HttpURLConnection request =
        (HttpURLConnection) URI.create(url).toURL().openConnection(Proxy.NO_PROXY);
    request.setRequestProperty("Content-Type", "application/json");
    request.setReadTimeout(TIMEOUT_MILLIS);
    request.setDoOutput(true);
    request.getOutputStream().write(body.toBytes());
    try (InputStream answer = request.getInputStream()) {
      return Fields.of(Json.parse(answer.readAllBytes(), Json.DEFAULT_MAX_DEPTH), "the answer");
    }
  }
}
