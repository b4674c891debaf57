package dev.stepgate.table;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spelling;
import dev.stepgate.json.file.TextFiles;
import dev.stepgate.table.RowSchema.Column;
import dev.stepgate.table.Rows.Row;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** A CSV file, whose rows become objects with the header's names as keys. */
public final class Table {
  private static final int QUOTED_CHARACTERS = 60;
  private static final Pattern TOTAL = Pattern.compile("(?i)((grand )?totals?|sum|summe|gesamt):?");

  private final String file;
  private final String text;
  private final RowSchema schema;
  private final TableOptions options;
  private final Layout layout;

  /** Decodes the file and finds its header. {@code file} is its name in messages. */
  public Table(
      String file,
      byte[] content,
      @Nullable String encoding,
      RowSchema schema,
      TableOptions options) {
    if (isWorkbook(content)) {
      throw new JsonException(file + ": this is a workbook or an archive; export the sheet as CSV");
    }
    String decoded = TextFiles.decode(file, content, encoding, options.name("encoding"));
    if (decoded.indexOf('\0') >= 0) {
      throw new JsonException(
          file
              + ": this is not text, or is in another encoding; name it with "
              + options.name("encoding"));
    }
    this.file = file;
    // DOS programs end a file with Ctrl-Z.
    this.text = decoded.endsWith("\u001a") ? decoded.substring(0, decoded.length() - 1) : decoded;
    this.schema = schema;
    this.options = options;
    this.layout = Layout.detect(file, text, schema, options);
  }

  private static boolean isWorkbook(byte[] content) {
    return content.length > 3
        && ((content[0] == 'P' && content[1] == 'K' && content[2] == 3)
            || (content[0] == (byte) 0xD0 && content[1] == (byte) 0xCF && content[2] == 0x11));
  }

  /** The header's row, from 1. The rows above it are passed over. */
  public int headerRow() {
    return layout.headerRow();
  }

  /**
   * Hands over each row, and throws a {@link JsonException} with the place of the first bad one.
   */
  public void forEachRow(int maxDepth, Consumer<Json> action) {
    Rows rows = new Rows(file, text, layout.delimiter());
    Row header = rows.next();
    while (header != null && header.number() < layout.headerRow()) {
      header = rows.next();
    }
    if (options.headerRow() != null && (header == null || header.number() != layout.headerRow())) {
      throw new JsonException(
          file
              + ": row "
              + layout.headerRow()
              + " is empty, but "
              + options.name("header_row")
              + " names it");
    } else if (header == null) {
      return;
    }
    List<Column> columns = columnsOf(header, rows);
    Cells cells = new Cells(options, maxDepth);
    // In `id, name` the space belongs to the delimiter.
    boolean isSpaced =
        header.width() > 1
            && header.cells().subList(1, header.width()).stream()
                .allMatch(cell -> cell.startsWith(" "));
    Row previous = null;
    Row last = null;
    for (Row row = rows.next(); row != null; row = rows.next()) {
      if (!row.fits(header)) {
        throw rows.error(
            "it has %d cells, but the header in row %d has %d; quote a cell that contains %s, or set %s or %s"
                .formatted(
                    row.cells().size(),
                    header.number(),
                    header.width(),
                    layout.delimiterName(),
                    options.name("delimiter"),
                    options.name("header_row")));
      } else if (columns.size() > 1 && row.cells().equals(header.cells())) {
        throw rows.error("it repeats the header; remove it");
      }
      action.accept(objectOf(isSpaced ? row.stripped() : row, columns, cells));
      previous = last;
      last = row;
    }
    if (previous != null && last != null && isTotal(last, previous)) {
      throw new JsonException(
          file + ": row " + last.number() + ": it looks like a row of totals; remove it");
    }
  }

  private static boolean isTotal(Row last, Row previous) {
    String label = last.cells().stream().filter(cell -> !cell.isBlank()).findFirst().orElse("");
    return TOTAL.matcher(label.strip()).matches() && last.filled() < previous.filled();
  }

  private List<Column> columnsOf(Row header, Rows rows) {
    List<Column> columns =
        header.cells().stream().map(cell -> schema.column(cell.strip())).toList();
    Set<String> names = new HashSet<>();
    for (Column column : columns) {
      if (!column.name().isEmpty() && !names.add(column.name())) {
        throw rows.error("two columns are named " + quote(column.name()) + "; rename one");
      }
    }
    for (String name : schema.required()) {
      if (!names.contains(name)) {
        throw rows.error(
            "the header lacks the column "
                + quote(name)
                + ", which the schema requires"
                + Spelling.nearest(name, names).map(near -> "; it has " + quote(near)).orElse(""));
      }
    }
    return columns;
  }

  private Json objectOf(Row row, List<Column> columns, Cells cells) {
    JsonWriter object = Json.object();
    for (int index = 0; index < row.cells().size(); index++) {
      Column column = columns.get(index);
      String cell = row.cells().get(index);
      try {
        if (!column.name().isEmpty()) {
          object.put(column.name(), cells.read(cell, column));
        } else if (!cell.isBlank()) {
          throw new JsonException(
              "has no name in the header, row %d; name the column, or set %s"
                  .formatted(layout.headerRow(), options.name("header_row")));
        }
      } catch (JsonException e) {
        throw new JsonException(
            "%s: row %d, column %d%s: %s %s"
                .formatted(
                    file,
                    row.number(),
                    index + 1,
                    column.name().isEmpty() ? "" : " (" + quote(column.name()) + ")",
                    cell.isBlank() ? "the cell" : quote(cell),
                    e.getMessage()));
      }
    }
    return object.build();
  }

  private static String quote(String cell) {
    String shown =
        cell.length() > QUOTED_CHARACTERS ? cell.substring(0, QUOTED_CHARACTERS) + "..." : cell;
    return "`" + shown.replaceAll("\\p{Cc}", " ") + "`";
  }

  /** About the most that the rows take as JSON, where each of them repeats the header's names. */
  public long estimatedJsonBytes() {
    long lines = text.lines().count();
    long longest = text.lines().limit(layout.headerRow()).mapToLong(String::length).max().orElse(0);
    return 2L * text.length() + lines * 4 * longest;
  }
}
