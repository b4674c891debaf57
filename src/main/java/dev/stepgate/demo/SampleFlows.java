package dev.stepgate.demo;

import dev.stepgate.json.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Stream;

/** A temporary flows folder, and runs of its flow for the console to show. */
public final class SampleFlows implements AutoCloseable {
  private static final String REVIEW =
      """
      # Edit this, try it with "Run", and save it: the server picks the change up.
      name: review
      description: Counts the words of each text, and asks before it publishes
      metadata: { mcp: { gates: [publish] } }
      schemas:
        properties:
          input: { type: object, required: [texts], properties: { texts: { type: array, items: { type: string } } } }
      triggers:
        - { type: cron, schedule: "0 9 * * MON", timezone: Europe/Berlin, input: { texts: [a weekly note] } }
        - { type: webhook }
      examples:
        - { name: two texts, input: { texts: [to be or not to be, that is the question] } }
      steps:
        - id: split
          component: /text/split
          forEach: { over: input.texts }
          input: { text: { $item: $ } }
        - id: blobs
          component: /builtin/aggregate
          input: { items: { $step: split }, key: blobs, strategy: mergeArrays }
        - id: count
          component: /text/count_parts
          input: { blobs: { $step: blobs } }
        - id: note
          component: /builtin/log
          input: { level: debug, message: { $template: "{{ size(steps.blobs) }} paragraphs" } }
        - id: summarize
          component: /stats/summarize
          input: { $step: count }
          contract: { check: output.total >= 3 }
          onError: { action: retry, maxRetries: 1, baseDelay: 100ms }
        - id: publish
          component: /builtin/gate
          after: [note]
          input:
            prompt: { $template: "Publish these {{ steps.summarize.total }} words?" }
            choices: [publish, discard]
      output: { decision: { $step: publish }, top: { $step: summarize, path: top } }
      """;

  private final Path folder = Files.createTempDirectory("stepgate-demo");

  public SampleFlows() throws IOException {
    Files.writeString(folder.resolve("review.yaml"), REVIEW);
  }

  public Path folder() {
    return folder;
  }

  /** Globs over what the demo offers at {@code /mcp}. */
  public List<String> tools() {
    return List.of("review", "text__*", "stats__*");
  }

  /** Starts a run that breaks its contract, and one that comes to wait at its gate. */
  public void startRuns(String gateway) throws IOException {
    for (String texts :
        List.of(
            "[\"too short\"]",
            "[\"the gate opens at dawn\",\"the boats wait\\n\\nthe water rises\"]")) {
      WordCountJob.post(
          gateway + "/api/v1/webhooks/review", Json.parse("{\"texts\":" + texts + "}"));
    }
  }

  @Override
  public void close() throws IOException {
    try (Stream<Path> files = Files.walk(folder)) {
      for (Path file : files.sorted(Comparator.reverseOrder()).toList()) {
        Files.delete(file);
      }
    }
  }
}
