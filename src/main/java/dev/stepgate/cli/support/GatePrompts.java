package dev.stepgate.cli.support;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.flow.Gate;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Asks for the answers to the gates of a run in this process. */
public final class GatePrompts {
  private final Terminal terminal;
  private final @Nullable StdinLines stdin;
  private final Set<Long> asked = new HashSet<>();

  /** If {@code stdin} is null nobody can answer, just as when standard input has ended. */
  public GatePrompts(Terminal terminal, @Nullable StdinLines stdin) {
    this.terminal = terminal;
    this.stdin = stdin;
  }

  /** What to do about a gate for now. */
  sealed interface Reply {
    record Answer(Json value) implements Reply {}

    record NotYet() implements Reply {}

    /** No answer will come. Leave the gate open until its timeout ends it. */
    record Pass() implements Reply {}
  }

  /**
   * Converts typed text to an answer. It stays a string if it is one of the gate's string choices,
   * or if it is not valid JSON. Otherwise it is parsed as JSON.
   */
  public static Json valueOf(String typed, List<Json> choices) {
    if (choices.contains(Json.of(typed))) {
      return Json.of(typed);
    }
    try {
      return Json.parse(typed);
    } catch (JsonException text) {
      return Json.of(typed);
    }
  }

  /**
   * Shows the gate's question once, and checks for an answer without waiting. Throws if no answer
   * can come and the gate has neither a default nor a timeout.
   */
  Reply poll(long sequence, RunEvent.Suspended event, Secrets secrets) {
    Gate gate = requireNonNull(event.gate());
    if (stdin != null && asked.add(sequence)) {
      terminal
          .err()
          .print(secrets.redact(question(event.step(), gate)).replaceAll("[\\p{Cc}&&[^\\n]]", " "));
      terminal.err().flush();
    }
    boolean isOver = stdin == null || stdin.isOver();
    String line = stdin == null ? null : stdin.poll();
    if (line != null) {
      asked.remove(sequence);
      return new Reply.Answer(
          line.isBlank() && gate.ifUnanswered() != null
              ? gate.ifUnanswered()
              : valueOf(line.strip(), gate.choices()));
    } else if (!isOver) {
      return new Reply.NotYet();
    } else if (gate.ifUnanswered() != null) {
      return new Reply.Answer(gate.ifUnanswered());
    } else if (event.until() != null) {
      return new Reply.Pass();
    }
    throw new IllegalStateException(
        "step `"
            + event.step().id()
            + "` waits at a gate without a `default` or a `timeout`, and there is no input to answer it from");
  }

  void refused(String reason) {
    terminal.err().println(reason);
  }

  private static String question(StepRef step, Gate gate) {
    return step.id()
        + (step.item() > 0 ? ", item " + step.item() : "")
        + (step.part() > 0 ? ", part " + (step.part() - 1) : "")
        + ": "
        + gate.prompt()
        + (gate.choices().isEmpty()
            ? ""
            : gate.choices().stream()
                .map(Evaluator::text)
                .collect(Collectors.joining(" / ", " [", "]")))
        + (gate.ifUnanswered() == null
            ? ""
            : " (Enter for " + Evaluator.text(gate.ifUnanswered()) + ")")
        + "\n> ";
  }
}
