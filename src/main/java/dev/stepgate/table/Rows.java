package dev.stepgate.table;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadConstraints;
import com.fasterxml.jackson.dataformat.csv.CsvFactory;
import com.fasterxml.jackson.dataformat.csv.CsvParser;
import com.fasterxml.jackson.dataformat.csv.CsvSchema;
import dev.stepgate.json.JsonException;
import java.io.IOException;
import java.io.StringReader;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The rows of a text that are not empty, split at one delimiter. */
final class Rows {
  /** As many as a spreadsheet has. */
  private static final int MAX_COLUMNS = 16_384;

  private static final CsvFactory CSV = new CsvFactory();

  static {
    // The file's size is bounded already.
    CSV.setStreamReadConstraints(
        StreamReadConstraints.builder().maxStringLength(Integer.MAX_VALUE).build());
  }

  /** {@code number} counts from 1 and includes empty rows, as a spreadsheet does. */
  record Row(int number, List<String> cells) {
    /** The number of cells, without the empty ones at the end. */
    int width() {
      int width = cells.size();
      while (width > 0 && cells.get(width - 1).isBlank()) {
        width--;
      }
      return width;
    }

    Row stripped() {
      return new Row(number, cells.stream().map(String::strip).toList());
    }

    long filled() {
      return cells.stream().filter(cell -> !cell.isBlank()).count();
    }

    /** Whether the row has one cell for each of the header's, give or take its padding. */
    boolean fits(Row header) {
      return cells.size() >= header.width() && cells.size() <= header.cells.size();
    }
  }

  private final String file;
  private final CsvParser parser;
  private int number;

  Rows(String file, String text, char delimiter) {
    this.file = file;
    try {
      this.parser = CSV.createParser(new StringReader(text));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    parser.setSchema(CsvSchema.emptySchema().withColumnSeparator(delimiter));
  }

  /** Returns null after the last row. */
  @Nullable Row next() {
    try {
      for (number++; parser.nextToken() != null; number++) {
        Row row = new Row(number, cells());
        if (row.width() > 0) {
          return row;
        }
      }
      return null;
    } catch (JsonProcessingException e) {
      throw error(
          "a quoted cell is not closed, or text follows its closing quote; write a quote inside a cell as \"\"");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private List<String> cells() throws IOException {
    List<String> cells = new ArrayList<>();
    while (parser.nextToken() == JsonToken.VALUE_STRING) {
      if (cells.size() == MAX_COLUMNS) {
        throw error("there are more than " + MAX_COLUMNS + " cells");
      }
      cells.add(parser.getText());
    }
    return cells;
  }

  /** An error in the row that was read last. */
  JsonException error(String problem) {
    return new JsonException(file + ": row " + number + ": " + problem);
  }
}
