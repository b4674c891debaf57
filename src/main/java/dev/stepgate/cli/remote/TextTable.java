package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Json;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Lines up rows of text in columns. A column that is empty throughout is left out. */
final class TextTable {
  private static final int MAX_CELL = 100;

  private final List<List<String>> rows = new ArrayList<>();

  TextTable(String... headings) {
    add(headings);
  }

  void add(@Nullable String... cells) {
    rows.add(Stream.of(cells).map(cell -> shorten(oneLine(Objects.toString(cell, "")))).toList());
  }

  /** Users' text must not move the cursor, or pass for a line of ours. */
  static String oneLine(String text) {
    return text.replaceAll("[\\p{Cc}\\p{Zl}\\p{Zp}\\u202a-\\u202e\\u2066-\\u2069]+", " ").strip();
  }

  private static String shorten(String cell) {
    return width(cell) <= MAX_CELL
        ? cell
        : cell.substring(0, cell.offsetByCodePoints(0, MAX_CELL - 3)) + "...";
  }

  private static int width(String cell) {
    return cell.codePointCount(0, cell.length());
  }

  /** A member as text, or null if it is absent. */
  static @Nullable String text(Json object, String name) {
    Json value = object.get(name);
    return value == null || value.isNull() ? null : Evaluator.text(value);
  }

  /** A member that is a time, to the second. */
  static @Nullable String time(Json object, String name) {
    String time = text(object, name);
    return time == null ? null : Instant.parse(time).truncatedTo(ChronoUnit.SECONDS).toString();
  }

  /** Prints the table, or if it has no rows, {@code ifEmpty} on standard error. */
  void print(Terminal terminal, String ifEmpty) {
    if (rows.size() == 1) {
      terminal.err().println(ifEmpty);
      return;
    }
    List<StringBuilder> lines = rows.stream().map(row -> new StringBuilder()).toList();
    for (int index = 0; index < rows.get(0).size(); index++) {
      int column = index;
      if (rows.stream().skip(1).anyMatch(row -> !row.get(column).isEmpty())) {
        int width = rows.stream().mapToInt(row -> width(row.get(column))).max().orElseThrow();
        for (int line = 0; line < rows.size(); line++) {
          String cell = rows.get(line).get(column);
          lines.get(line).append(cell).append(" ".repeat(width - width(cell) + 2));
        }
      }
    }
    lines.forEach(line -> terminal.out().println(line.toString().stripTrailing()));
  }
}
