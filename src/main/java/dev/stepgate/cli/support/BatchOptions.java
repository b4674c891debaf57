package dev.stepgate.cli.support;

import dev.stepgate.flow.Flow;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.JsonLines;
import dev.stepgate.json.file.TextFiles;
import dev.stepgate.table.RowSchema;
import dev.stepgate.table.Table;
import dev.stepgate.table.TableOptions;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that say how to read the file of {@code --inputs}. */
final class BatchOptions {
  enum Format {
    CSV,
    JSONL
  }

  @Option(
      names = "--inputs-format",
      paramLabel = "FORMAT",
      order = 60,
      description = "csv or jsonl, where the extension of --inputs does not say.")
  @Nullable Format format;

  @Option(
      names = "--encoding",
      paramLabel = "NAME",
      order = 61,
      description = "The code page of --inputs, such as windows-1252.")
  @Nullable String encoding;

  @Option(
      names = "--delimiter",
      paramLabel = "CHAR",
      order = 62,
      description = "What separates a table's cells; detected by default.")
  @Nullable String delimiter;

  @Option(
      names = "--header-row",
      paramLabel = "N",
      order = 63,
      description = "The row of its header, from 1; detected by default.")
  @Nullable Integer headerRow;

  @Option(
      names = "--decimal",
      paramLabel = "MARK",
      order = 64,
      description = "Its decimal mark, a point or a comma, for numbers like 1.234.")
  @Nullable String decimal;

  @Option(
      names = "--date-order",
      paramLabel = "ORDER",
      order = 65,
      description = "dmy or mdy, for dates like 01/02/2030.")
  @Nullable String dateOrder;

  List<Json> read(Path file, @Nullable Flow flow, Terminal terminal) {
    String name = file.toString();
    byte[] content = terminal.read(file);
    List<Json> inputs = new ArrayList<>();
    if (format == null ? name.matches("(?is).*\\.(csv|tsv|xlsx?|ods)") : format == Format.CSV) {
      Table table =
          new Table(
              name,
              content,
              encoding,
              flow == null
                  ? RowSchema.NONE
                  : RowSchema.of(flow.schemas().part("input"), flow.schemas().definitions()),
              new TableOptions(
                  delimiter, headerRow, decimal, dateOrder, key -> "--" + key.replace('_', '-')));
      table.forEachRow(Json.DEFAULT_MAX_DEPTH, inputs::add);
      if (headerRow == null && table.headerRow() > 1) {
        terminal.err().println(name + ": the header is taken from row " + table.headerRow());
      }
    } else {
      JsonLines.forEach(
          name,
          TextFiles.decode(name, content, encoding, "--encoding"),
          Json.DEFAULT_MAX_DEPTH,
          inputs::add);
    }
    if (inputs.isEmpty()) {
      terminal
          .err()
          .println("WARN " + name + " has no rows, so the batch is empty and nothing runs");
    }
    return inputs;
  }
}
