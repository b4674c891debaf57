package dev.stepgate.server.rest;

import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.server.services.RunMessages;
import dev.stepgate.store.RunFilter;
import java.time.Instant;
import java.time.LocalDate;
import java.time.OffsetDateTime;
import java.time.ZoneOffset;
import java.time.format.DateTimeParseException;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Reads the query parameters that choose runs. */
final class RunFilters {
  /** The parameters that make a {@link RunFilter}. */
  private static final List<String> SEARCH =
      List.of("label", "createdAfter", "createdBefore", "waiting", "resumed", "q", "team");

  /** All parameters that narrow the choice of root runs. */
  static final List<String> NAMES =
      Stream.concat(Stream.of("status", "flowName", "rootRunId"), SEARCH.stream()).toList();

  private static final int MAX_LABELS = 8;
  private static final int MAX_TEXT_LENGTH = 300;

  private RunFilters() {}

  /** Whether the request has a filter that Stepflow's API lacks. */
  static boolean isSearch(RestExchange exchange) {
    return SEARCH.stream().anyMatch(name -> exchange.text(name) != null);
  }

  static @Nullable RunStatus status(RestExchange exchange) {
    String status = exchange.text("status");
    if (exchange.api() == ApiVersion.V0_13 && status != null && status.matches("[0-9]{1,9}")) {
      return RunMessages.status(Integer.parseInt(status));
    }
    return status == null
        ? null
        : RunStatus.named(status)
            .orElseThrow(
                () ->
                    RestExchange.refusal(
                        400,
                        "`status` must be one of "
                            + Arrays.stream(RunStatus.values())
                                .map(RunStatus::wireName)
                                .collect(Collectors.joining(", "))));
  }

  static RunFilter read(RestExchange exchange) {
    List<String> labels =
        exchange.text("label") == null ? List.of() : exchange.query().getAll("label");
    if (labels.size() > MAX_LABELS) {
      throw RestExchange.refusal(400, "`label` can be given at most " + MAX_LABELS + " times");
    }
    for (String label : labels) {
      if (plain("label", label).indexOf('=') < 1) {
        throw RestExchange.refusal(400, "`label` must be KEY=VALUE, such as label=customer=acme");
      }
    }
    String text = exchange.text("q");
    String team = exchange.text("team");
    return new RunFilter(
        labels,
        time(exchange, "createdAfter"),
        time(exchange, "createdBefore"),
        flag(exchange, "waiting"),
        flag(exchange, "resumed"),
        text == null || text.isEmpty() ? null : plain("q", text),
        team == null || team.isEmpty() ? null : plain("team", team));
  }

  private static String plain(String parameter, String text) {
    if (text.codePointCount(0, text.length()) > MAX_TEXT_LENGTH
        || text.chars().anyMatch(Character::isISOControl)) {
      throw RestExchange.refusal(
          400,
          "`"
              + parameter
              + "` can have at most "
              + MAX_TEXT_LENGTH
              + " characters, and no control characters");
    }
    return text;
  }

  private static @Nullable Boolean flag(RestExchange exchange, String parameter) {
    return exchange.text(parameter) == null ? null : (Boolean) exchange.flag(parameter, false);
  }

  private static @Nullable Instant time(RestExchange exchange, String parameter) {
    String text = exchange.text(parameter);
    if (text == null) {
      return null;
    }
    try {
      // A `+` that was not escaped arrives as a space.
      Instant time =
          text.contains("T")
              ? OffsetDateTime.parse(text.replace(' ', '+')).toInstant()
              : LocalDate.parse(text).atStartOfDay(ZoneOffset.UTC).toInstant();
      // Runs have whole milliseconds, so rounding up leaves both comparisons as they are.
      return Instant.ofEpochMilli(time.plusNanos(999_999).toEpochMilli());
    } catch (DateTimeParseException | ArithmeticException e) {
      throw RestExchange.refusal(
          400,
          "`"
              + parameter
              + "` must be a time such as 2025-03-01T09:30:00Z, or a day such as 2025-03-01");
    }
  }
}
