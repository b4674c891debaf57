package dev.stepgate.demo;

import dev.stepgate.sdk.CallContext;
import dev.stepgate.sdk.ComponentException;
import dev.stepgate.sdk.Worker;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.regex.Pattern;

/** Two sample workers that count words together, and report each step to a narrator. */
public final class SampleWorkers implements AutoCloseable {
  private static final String COUNT_ONE_PART =
      """
      name: count-one-part
      steps:
        - id: count
          component: /stats/count
          input: { blob: { $input: $ } }
      output: { $step: count }
      """;

  record Text(String text) {}

  record Parts(List<String> blobs) {}

  record Part(String blob) {}

  record Counts(Map<String, Integer> words) {}

  record AllCounts(List<Counts> parts) {}

  record Word(String word, int times) {}

  record Summary(int total, List<Word> top) {}

  private final Consumer<String> narrator;
  private final Worker text;
  private final Worker stats;

  public SampleWorkers(Consumer<String> narrator) {
    this.narrator = narrator;
    text =
        Worker.builder()
            .component(
                "/split",
                "Stores each paragraph of a text as a blob",
                Text.class,
                Parts.class,
                this::split)
            .component(
                "/count_parts",
                "Counts the words of each blob in a subflow",
                Parts.class,
                AllCounts.class,
                this::countParts)
            .start();
    stats =
        Worker.builder()
            .component(
                "/count", "Counts the words in a blob", Part.class, Counts.class, this::count)
            .component(
                "/summarize",
                "Adds counts up; its first attempt always fails",
                AllCounts.class,
                Summary.class,
                this::summarize)
            .start();
  }

  /** The config of a gateway in front of them. */
  public String config() {
    return """
        plugins:
          builtin: { type: builtin }
          text: { type: stepflow, url: "http://127.0.0.1:%d" }
          stats: { type: stepflow, url: "http://127.0.0.1:%d" }
        routes:
          "/builtin/{component}": [{ plugin: builtin }]
          "/text/{component}": [{ plugin: text }]
          "/stats/{component}": [{ plugin: stats }]
        retry:
          backoff: { type: constant, delayMs: 200 }
        """
        .formatted(text.port(), stats.port());
  }

  private Parts split(Text input, CallContext context) {
    tell("call", "/text/split, attempt " + context.attempt());
    List<String> blobs = new ArrayList<>();
    for (String paragraph : input.text().strip().split("\\n\\s*\\n", -1)) {
      String id = context.putBlob(paragraph);
      tell("callback", "blobs/put stored paragraph " + (blobs.size() + 1) + " as " + brief(id));
      blobs.add(id);
    }
    return new Parts(blobs);
  }

  private AllCounts countParts(Parts input, CallContext context) {
    tell("call", "/text/count_parts, attempt " + context.attempt());
    String flow = context.putFlow(COUNT_ONE_PART);
    List<Counts> counts = new ArrayList<>();
    for (String blob : input.blobs()) {
      tell("subflow", "runs/submit starts count-one-part for " + brief(blob));
      counts.add(context.runFlow(flow, blob, Counts.class));
    }
    return new AllCounts(counts);
  }

  private Counts count(Part input, CallContext context) {
    Map<String, Integer> words = new TreeMap<>();
    Pattern.compile("\\p{L}+")
        .matcher(context.getBlob(input.blob(), String.class))
        .results()
        .forEach(word -> words.merge(word.group().toLowerCase(Locale.ROOT), 1, Integer::sum));
    tell("  call", "/stats/count read it with blobs/get: " + total(words) + " words");
    return new Counts(words);
  }

  private Summary summarize(AllCounts input, CallContext context) {
    if (context.attempt() == 1) {
      tell("call", "/stats/summarize, attempt 1: fails with -32100, on purpose");
      throw ComponentException.failed("the first attempt always fails");
    }
    tell("retry", "/stats/summarize, attempt " + context.attempt() + ": succeeds");
    Map<String, Integer> words = new TreeMap<>();
    input
        .parts()
        .forEach(
            part -> part.words().forEach((word, times) -> words.merge(word, times, Integer::sum)));
    return new Summary(
        total(words),
        words.entrySet().stream()
            .map(entry -> new Word(entry.getKey(), entry.getValue()))
            .sorted(Comparator.comparingInt(Word::times).reversed())
            .limit(3)
            .toList());
  }

  private static int total(Map<String, Integer> words) {
    return words.values().stream().mapToInt(Integer::intValue).sum();
  }

  private static String brief(String id) {
    return id.substring(0, Math.min(8, id.length()));
  }

  private void tell(String kind, String what) {
    narrator.accept("  %-9s %s".formatted(kind, what));
  }

  @Override
  public void close() {
    text.close();
    stats.close();
  }
}
