package dev.stepgate.table;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.table.RowSchema.Column;
import java.math.BigDecimal;
import java.time.DateTimeException;
import java.time.LocalDate;
import java.time.OffsetDateTime;
import java.time.format.DateTimeFormatter;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Converts a cell to its column's type. A cell with two possible meanings is refused. */
record Cells(TableOptions options, int maxDepth) {
  private static final int MAX_NUMBER_LENGTH = 400;
  private static final Pattern WITH_POINT = numberPattern('.', ',');
  private static final Pattern WITH_COMMA = numberPattern(',', '.');
  private static final Pattern YEAR_FIRST =
      Pattern.compile("(\\d{4})([-/.])(\\d\\d?)\\2(\\d\\d?)(?:[ T]00:00(?::00)?)?");
  private static final Pattern YEAR_LAST = Pattern.compile("(\\d\\d?)([-/.])(\\d\\d?)\\2(\\d{4})");

  /** Thousands are grouped by the other mark, a space of any width, or an apostrophe. */
  private static Pattern numberPattern(char decimal, char grouping) {
    return Pattern.compile(
        ("(?<sign>[-+\u2212]?)(?=[%1$s]?\\d)"
                + "(?<whole>\\d*|[1-9]\\d{0,2}(?<mark>[%2$s \u00a0\u202f'\u2019])\\d{3}(?:\\k<mark>\\d{3})*)"
                + "(?:[%1$s](?<fraction>\\d+))?(?<exponent>[eE][-+]?\\d{1,3})?")
            .formatted(decimal, grouping));
  }

  /**
   * Returns null for an empty cell that is to be left out of its row.
   *
   * @throws JsonException with a message that continues "the cell ..."
   */
  @Nullable Json read(String cell, Column column) {
    Set<String> types = column.types();
    boolean isText = types.isEmpty() || types.contains("string");
    if (isText && !column.format().equals("date") && !column.format().equals("date-time")) {
      return Json.of(cell);
    }
    String text = cell.strip();
    if (text.isEmpty()) {
      if (column.isRequired() && !types.contains("null")) {
        throw new JsonException("is empty, but the schema requires a value");
      }
      return types.contains("null") ? Json.NULL : null;
    } else if (isText) {
      return Json.of(column.format().equals("date") ? date(text).toString() : time(text));
    } else if (types.contains("boolean") && text.matches("(?i)true|false|yes|no")) {
      return Json.of(text.matches("(?i)true|yes"));
    } else if (types.contains("number") || types.contains("integer")) {
      return number(text, !types.contains("number"));
    } else if (types.contains("boolean")) {
      if (!text.matches("[01]")) {
        throw new JsonException("is not true, false, yes, no, 1 or 0");
      }
      return Json.of(text.equals("1"));
    }
    return nested(text, types);
  }

  private Json number(String text, boolean isWhole) {
    List<BigDecimal> readings =
        Stream.of(
                ",".equals(options.decimal()) ? null : reading(text, WITH_POINT),
                ".".equals(options.decimal()) ? null : reading(text, WITH_COMMA))
            .filter(Objects::nonNull)
            .distinct()
            .toList();
    if (readings.isEmpty()) {
      throw new JsonException(
          options.decimal() == null
              ? "is not a number; write one like 1234.5, without a unit"
              : "is not a number with the decimal mark `" + options.decimal() + "`");
    } else if (readings.size() > 1) {
      throw new JsonException(
          "could be %s or %s; give the decimal mark, `.` or `,`, with %s"
              .formatted(readings.get(0), readings.get(1), options.name("decimal")));
    }
    BigDecimal number = readings.get(0);
    if (!isWhole) {
      return Json.parse(number.toString());
    } else if (text.toLowerCase(Locale.ROOT).contains("e")) {
      throw new JsonException("may have lost digits in a spreadsheet; export the column as text");
    } else if (number.stripTrailingZeros().scale() > 0) {
      throw new JsonException("is not a whole number");
    }
    return Json.parse(number.toBigInteger().toString());
  }

  private static @Nullable BigDecimal reading(String text, Pattern pattern) {
    Matcher parts = pattern.matcher(text);
    if (text.length() > MAX_NUMBER_LENGTH
        || !parts.matches()
        || (parts.group("mark") != null && parts.group("exponent") != null)) {
      return null;
    }
    return new BigDecimal(
        parts.group("sign").replace('\u2212', '-')
            + parts.group("whole").replaceAll("\\D", "")
            + (parts.group("fraction") == null ? "" : "." + parts.group("fraction"))
            + Objects.toString(parts.group("exponent"), ""));
  }

  private LocalDate date(String text) {
    Matcher iso = YEAR_FIRST.matcher(text);
    Matcher local = YEAR_LAST.matcher(text);
    Stream<@Nullable LocalDate> candidates =
        iso.matches()
            ? Stream.of(dateOf(iso.group(1), iso.group(3), iso.group(4)))
            : local.matches()
                ? Stream.of(
                    "mdy".equals(options.dateOrder())
                        ? null
                        : dateOf(local.group(4), local.group(3), local.group(1)),
                    "dmy".equals(options.dateOrder())
                        ? null
                        : dateOf(local.group(4), local.group(1), local.group(3)))
                : Stream.empty();
    List<LocalDate> readings = candidates.filter(Objects::nonNull).distinct().toList();
    if (readings.isEmpty()) {
      throw new JsonException(
          "is not a date"
              + (options.dateOrder() == null ? "" : " in the order " + options.dateOrder())
              + "; write one like 2030-01-31");
    } else if (readings.size() > 1) {
      throw new JsonException(
          "could be %s or %s; give the order, dmy or mdy, with %s"
              .formatted(readings.get(0), readings.get(1), options.name("date_order")));
    }
    return readings.get(0);
  }

  private static @Nullable LocalDate dateOf(String year, String month, String day) {
    try {
      return LocalDate.of(Integer.parseInt(year), Integer.parseInt(month), Integer.parseInt(day));
    } catch (DateTimeException noSuchDay) {
      return null;
    }
  }

  private static String time(String text) {
    try {
      return DateTimeFormatter.ISO_OFFSET_DATE_TIME.format(
          OffsetDateTime.parse(text.replaceFirst(" ", "T")));
    } catch (DateTimeException e) {
      throw new JsonException(
          "is not a time with its offset; write one like 2030-01-31T09:00:00+01:00");
    }
  }

  private Json nested(String text, Set<String> types) {
    String problem = "is not a JSON " + String.join(" or ", types);
    Json value;
    try {
      value = Json.parse(text.getBytes(UTF_8), maxDepth);
    } catch (JsonException e) {
      throw new JsonException(problem + ": " + e.getMessage());
    }
    if (!types.contains(value.kind().name().toLowerCase(Locale.ROOT))) {
      throw new JsonException(problem);
    }
    return value.compact();
  }
}
