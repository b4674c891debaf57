package dev.stepgate.quota;

import static java.util.Objects.requireNonNull;

import java.time.Duration;
import java.util.Map;

/** So many events in a period. All of them may come at once. */
public record Rate(int count, Duration period) {
  private static final Map<String, Duration> UNITS =
      Map.of("s", Duration.ofSeconds(1), "m", Duration.ofMinutes(1), "h", Duration.ofHours(1));

  /**
   * Reads {@code 200/s}, {@code 30/m} or {@code 1000/h}; else it throws {@link
   * IllegalArgumentException}.
   */
  public static Rate parse(String text) {
    if (!text.matches("[1-9]\\d{0,7}/[smh]")) {
      throw new IllegalArgumentException(
          "a rate is written like 200/s, 30/m or 1000/h, not `" + text + "`");
    }
    int slash = text.indexOf('/');
    return new Rate(
        Integer.parseInt(text.substring(0, slash)),
        requireNonNull(UNITS.get(text.substring(slash + 1))));
  }

  @Override
  public String toString() {
    return count + "/" + (period.toHours() == 1 ? "h" : period.toMinutes() == 1 ? "m" : "s");
  }
}
