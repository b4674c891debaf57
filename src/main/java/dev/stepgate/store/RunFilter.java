package dev.stepgate.store;

import static java.util.Objects.requireNonNullElse;

import java.time.Instant;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * What a search asks of a run, besides its status, its flow and its place in a tree. Conditions
 * that are null do not apply.
 *
 * @param labels each as {@code KEY=VALUE}; a run must have them all
 * @param createdAfter inclusive, so that two adjoining ranges leave no run out
 * @param createdBefore exclusive
 * @param waiting whether the run has an open gate, or is the root of a tree that has one
 * @param resumed whether another run resumes it
 * @param text part of its flow's name, its id or a label, in lower case
 * @param team the team that it belongs to
 */
public record RunFilter(
    List<String> labels,
    @Nullable Instant createdAfter,
    @Nullable Instant createdBefore,
    @Nullable Boolean waiting,
    @Nullable Boolean resumed,
    @Nullable String text,
    @Nullable String team) {
  public static final RunFilter NONE = new RunFilter(List.of(), null, null, null, null, null);

  private static final int ID_DIGITS = 32;

  public RunFilter {
    text = text == null ? null : folded(text);
  }

  /** A filter on the runs of every team. */
  public RunFilter(
      List<String> labels,
      @Nullable Instant createdAfter,
      @Nullable Instant createdBefore,
      @Nullable Boolean waiting,
      @Nullable Boolean resumed,
      @Nullable String text) {
    this(labels, createdAfter, createdBefore, waiting, resumed, text, null);
  }

  public RunFilter inTeam(@Nullable String only) {
    return new RunFilter(labels, createdAfter, createdBefore, waiting, resumed, text, only);
  }

  /** The same, for runs that nothing resumes yet. */
  public RunFilter notResumed() {
    return new RunFilter(labels, createdAfter, createdBefore, waiting, false, text, team);
  }

  /** What {@link #text} is looked for in, besides the id. No line break can be searched for. */
  public static String searchText(RunRow run) {
    return folded(
        requireNonNullElse(run.flowName(), "").replace('\0', ' ')
            + "\n"
            + String.join("\n", run.details().labels().pairs()));
  }

  // By code point, because String.toLowerCase treats a final sigma apart, and a part of a word
  // would then not be found.
  private static String folded(String text) {
    StringBuilder lower = new StringBuilder(text.length());
    for (int at = 0; at < text.length(); at += Character.charCount(text.codePointAt(at))) {
      lower.appendCodePoint(Character.toLowerCase(Character.toUpperCase(text.codePointAt(at))));
    }
    return lower.toString();
  }

  /** The text as part of an id without its dashes, or null if it cannot be that. */
  public @Nullable String idDigits() {
    String digits = text == null ? "" : text.replace("-", "");
    return digits.matches("[0-9a-f]{1,32}") ? digits : null;
  }

  /** Tests everything but {@link #waiting}, which the row does not say. */
  public Predicate<RunRow> matcher() {
    String digits = idDigits();
    Predicate<RunRow> hasText = text == null ? run -> true : new TextSearch(text);
    return run ->
        (labels.isEmpty() || run.details().labels().pairs().containsAll(labels))
            && (team == null || team.equals(run.details().team()))
            && (createdAfter == null || !run.createdAt().isBefore(createdAfter))
            && (createdBefore == null || run.createdAt().isBefore(createdBefore))
            && (resumed == null || resumed == (run.details().resumedBy() != null))
            && (hasText.test(run) || (digits != null && hasDigits(run.runId(), digits)));
  }

  private static boolean hasDigits(UUID id, String digits) {
    for (int start = 0; start + digits.length() <= ID_DIGITS; start++) {
      int same = 0;
      while (same < digits.length() && digitOf(id, start + same) == digits.charAt(same)) {
        same++;
      }
      if (same == digits.length()) {
        return true;
      }
    }
    return false;
  }

  private static char digitOf(UUID id, int index) {
    long half = index < ID_DIGITS / 2 ? id.getMostSignificantBits() : id.getLeastSignificantBits();
    return "0123456789abcdef".charAt((int) (half >>> (60 - 4 * (index % 16))) & 0xf);
  }

  /** Runs of one flow tend to follow each other, so it remembers its last answer. */
  private static final class TextSearch implements Predicate<RunRow> {
    private final String text;
    private @Nullable RunRow last;
    private boolean isFound;

    TextSearch(String text) {
      this.text = text;
    }

    @Override
    public boolean test(RunRow run) {
      if (last == null
          || !Objects.equals(last.flowName(), run.flowName())
          || !last.details().labels().equals(run.details().labels())) {
        isFound = searchText(run).contains(text);
        last = run;
      }
      return isFound;
    }
  }
}
