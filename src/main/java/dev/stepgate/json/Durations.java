package dev.stepgate.json;

import static java.util.Objects.requireNonNullElse;

import java.time.Duration;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Durations as flows and configs write them: {@code 250ms}, {@code 30s}, {@code 5m}, {@code 2h},
 * {@code 1d}.
 */
public final class Durations {
  private static final Pattern FORM = Pattern.compile("(\\d{1,12}(?:\\.\\d{1,9})?) ?(ms|s|m|h|d)?");
  private static final List<String> UNITS = List.of("d", "h", "m", "s", "ms");
  private static final List<Long> UNIT_MILLIS =
      List.of(86_400_000L, 3_600_000L, 60_000L, 1_000L, 1L);

  /** Keeps every duration countable in nanoseconds. */
  private static final Duration MAX = Duration.ofDays(36_500);

  private Durations() {}

  /**
   * Reads a duration, in which a bare number is seconds; throws {@link JsonException} on others.
   */
  public static Duration parse(String text) {
    Matcher form = FORM.matcher(text.strip());
    if (!form.matches()) {
      throw new JsonException("`" + text + "` is not a duration such as 250ms, 30s, 5m, 2h or 1d");
    }
    long unit = UNIT_MILLIS.get(UNITS.indexOf(requireNonNullElse(form.group(2), "s")));
    double millis = Double.parseDouble(form.group(1)) * unit;
    if (millis > MAX.toMillis()) {
      throw new JsonException("`" + text + "` is longer than " + write(MAX));
    }
    return Duration.ofMillis(Math.round(millis));
  }

  /** As {@link #parse}, from a string or a number. */
  public static Duration read(Json written) {
    return parse(written.isString() ? written.asString() : written.toString());
  }

  /** Writes a duration in the largest unit that divides it. */
  public static String write(Duration duration) {
    long millis = duration.toMillis();
    int unit = millis == 0 ? UNITS.indexOf("s") : 0;
    while (millis % UNIT_MILLIS.get(unit) != 0) {
      unit++;
    }
    return millis / UNIT_MILLIS.get(unit) + UNITS.get(unit);
  }
}
