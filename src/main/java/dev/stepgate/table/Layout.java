package dev.stepgate.table;

import dev.stepgate.json.JsonException;
import dev.stepgate.table.Rows.Row;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A table's delimiter and the row of its header. Detection looks only at the first rows, and {@link
 * Table} then holds every row to the header, so a wrong choice ends in an error.
 */
record Layout(char delimiter, int headerRow) {
  private static final String DELIMITERS = ",;\t|";
  private static final int SAMPLE_ROWS = 20;

  /** Excel's way to declare the delimiter, on the first line. */
  private static final Pattern DECLARATION = Pattern.compile("(?i)\"?sep=([^\"\r\n])\"?\\R");

  /** A cell that is a number or a date, or was split at the wrong delimiter. */
  private static final Pattern NO_NAME = Pattern.compile("(?s)[-+\\d.,/: ]*\\d *|.*[;\t|].*");

  /** The first rows, as one delimiter splits them. */
  private record Sample(char delimiter, List<Row> rows) {
    int firstWidth() {
      return rows.isEmpty() ? 0 : rows.get(0).cells().size();
    }

    int greatestWidth() {
      return rows.stream().mapToInt(row -> row.cells().size()).max().orElse(0);
    }

    Layout withHeader(int index) {
      return new Layout(delimiter, rows.get(index).number());
    }
  }

  static Layout detect(String file, String text, RowSchema schema, TableOptions options) {
    Matcher declared = DECLARATION.matcher(text);
    boolean isDeclared = declared.lookingAt();
    String delimiters =
        options.delimiter() != null
            ? options.delimiter()
            : isDeclared ? declared.group(1) : DELIMITERS;
    int from = options.headerRow() != null ? options.headerRow() : isDeclared ? 2 : 1;
    List<Sample> samples =
        delimiters.chars().mapToObj(each -> sample(file, text, (char) each, from)).toList();

    List<Layout> found =
        samples.stream()
            .flatMap(sample -> tableIn(sample, schema).stream())
            .filter(layout -> options.headerRow() == null || layout.headerRow == from)
            .sorted(Comparator.comparingInt(Layout::headerRow))
            .toList();
    if (found.size() > 1 && found.get(0).headerRow == found.get(1).headerRow) {
      throw new JsonException(
          "%s: row %d: both %s and %s could separate the cells; choose with %s"
              .formatted(
                  file,
                  found.get(0).headerRow,
                  found.get(0).delimiterName(),
                  found.get(1).delimiterName(),
                  options.name("delimiter")));
    } else if (!found.isEmpty()) {
      return found.get(0);
    }

    // The file has one column, no rows, or a mistake that reading it will report.
    Sample widest =
        samples.stream()
            .max(
                Comparator.comparingInt(Sample::firstWidth).thenComparingInt(Sample::greatestWidth))
            .orElseThrow();
    if (widest.rows.isEmpty() || options.headerRow() != null) {
      return new Layout(widest.delimiter, from);
    }
    return widest.greatestWidth() == 1
        ? ofOneColumn(file, widest, schema, options)
        : widest.withHeader(0);
  }

  private static Sample sample(String file, String text, char delimiter, int from) {
    List<Row> first = new ArrayList<>();
    Rows rows = new Rows(file, text, delimiter);
    try {
      for (Row row; first.size() < SAMPLE_ROWS && (row = rows.next()) != null; ) {
        if (row.number() >= from) {
          first.add(row);
        }
      }
      return new Sample(delimiter, first);
    } catch (JsonException brokenQuotes) {
      // Usually the wrong delimiter. If it is the right one, reading the table reports the row.
      return new Sample(delimiter, first);
    }
  }

  /**
   * Finds the row with the required columns, or else the first of several cells that the next row
   * fits, with only titles above it.
   */
  private static Optional<Layout> tableIn(Sample sample, RowSchema schema) {
    List<Row> rows = sample.rows;
    for (int index = 0; index < rows.size() && !schema.required().isEmpty(); index++) {
      if (rows.get(index).filled() > 1 && schema.isHeader(rows.get(index).cells())) {
        return Optional.of(sample.withHeader(index));
      }
    }
    for (int index = 0; index < rows.size(); index++) {
      Row row = rows.get(index);
      boolean isNamed = schema.isHeader(row.cells());
      boolean startsTable = index + 1 < rows.size() ? rows.get(index + 1).fits(row) : index == 0;
      if (row.filled() > 1 && (isNamed || (startsTable && isBelowTitles(rows, index)))) {
        if (isNamed || !isCaption(rows, index)) {
          return Optional.of(sample.withHeader(index));
        }
      } else if (isNamed) {
        break;
      }
    }
    return Optional.empty();
  }

  /** A spreadsheet pads {@code Exported,today} to the table's width, so the header would fit it. */
  private static boolean isCaption(List<Row> rows, int index) {
    Row row = rows.get(index);
    return row.cells().size() > row.width()
        && rows.stream().anyMatch(other -> other.width() > row.width());
  }

  /** A title has one cell, or else is narrower than the header and set apart by an empty row. */
  private static boolean isBelowTitles(List<Row> rows, int index) {
    if (index == 0) {
      return true;
    }
    Row header = rows.get(index);
    Row above = rows.get(index - 1);
    boolean isSetApart = above.number() + 1 < header.number();
    // `name` above `Smith, Ann` is one column with a comma in it.
    boolean isProse =
        !isSetApart && above.cells().size() == 1 && header.cells().get(1).startsWith(" ");
    return !isProse
        && header.cells().stream().noneMatch(NO_NAME.asMatchPredicate())
        && rows.subList(0, index).stream()
            .allMatch(
                title -> title.filled() == 1 || (isSetApart && title.width() < header.width()));
  }

  private static Layout ofOneColumn(
      String file, Sample sample, RowSchema schema, TableOptions options) {
    List<Row> rows = sample.rows;
    for (int index = 0; index < rows.size(); index++) {
      if (schema.isHeader(rows.get(index).cells())) {
        return sample.withHeader(index);
      }
    }
    if (rows.size() > 1
        && rows.get(0).number() + 1 < rows.get(1).number()
        && !NO_NAME.matcher(rows.get(1).cells().get(0)).matches()) {
      throw new JsonException(
          "%s: row %d could be a title or the header; give the header's row with %s"
              .formatted(file, rows.get(0).number(), options.name("header_row")));
    }
    return sample.withHeader(0);
  }

  String delimiterName() {
    return delimiter == '\t' ? "a tab" : "`" + delimiter + "`";
  }
}
