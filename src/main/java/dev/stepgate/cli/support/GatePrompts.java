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
  private final @Nullable StdinLines typed;
  private final Set<Long> asked = new HashSet<>();

  /** Without {@code typed} nobody can answer, as at the end of the input. */
  public GatePrompts(Terminal terminal, @Nullable StdinLines typed) {
    this.terminal = terminal;
    this.typed = typed;
  }

  /** What to do about a gate for now. */
  sealed interface Reply {
    record Answer(Json value) implements Reply {}

    record NotYet() implements Reply {}

    /** No answer will come, and the gate has a time limit to end it. */
    record Pass() implements Reply {}
  }

  /** A word is text, unless it reads as JSON that the gate does not have as a text choice. */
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

  /** Shows the question the first time, and does not wait; throws if the gate would never close. */
  Reply poll(long sequence, RunEvent.Suspended event, Secrets secrets) {
    Gate gate = requireNonNull(event.gate());
    if (typed != null && asked.add(sequence)) {
      terminal
          .err()
          .print(secrets.redact(question(event.step(), gate)).replaceAll("[\\p{Cc}&&[^\\n]]", " "));
      terminal.err().flush();
    }
    boolean isOver = typed == null || typed.isOver();
    String line = typed == null ? null : typed.poll();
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
