package dev.stepgate.builtin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.file.Document;
import dev.stepgate.json.file.JsonLines;
import dev.stepgate.json.file.TextFiles;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.table.RowSchema;
import dev.stepgate.table.Table;
import dev.stepgate.table.TableOptions;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Turns a file's bytes into the {@code data} of {@code load_file}, as the call's input asks. */
final class FileFormat {
  /** A file whose {@code data} is made once there is memory for {@code mostBytes}. */
  record Opened(long mostBytes, Json metadata, Supplier<Json> data) {}

  private final String name;
  private final String format;
  private final @Nullable String encoding;
  private final Fields input;
  private final Limits limits;

  FileFormat(String name, Fields input, Limits limits) {
    this.name = name;
    this.format =
        requireNonNullElse(
            input.optionalString("format"),
            Document.Format.of(name)
                .map(known -> known.name().toLowerCase(Locale.ROOT))
                .orElse("text"));
    this.encoding = input.optionalString("encoding");
    this.input = input;
    this.limits = limits;
    if (!List.of("json", "yaml", "text", "csv", "jsonl").contains(format)) {
      throw new JsonException("`format` must be json, yaml, text, csv or jsonl");
    }
  }

  /** Not for an event loop: it reads all of the content. */
  Opened open(byte[] content) {
    JsonWriter metadata = Json.object().put("size_bytes", content.length).put("format", format);
    if (format.equals("csv")) {
      Table table = table(content);
      return new Opened(
          Math.min(table.estimatedJsonBytes(), limits.maxMessageBytes()),
          metadata.put("header_row", table.headerRow()).build(),
          () -> listOf(add -> table.forEachRow(limits.maxDepth(), add)));
    }
    // A small YAML file with aliases, such as [&a text, *a, *a], can expand to the limit.
    boolean mayHaveAliases =
        format.equals("yaml") && contains(content, '&') && contains(content, '*');
    return new Opened(
        mayHaveAliases ? limits.maxMessageBytes() : content.length,
        metadata.build(),
        () -> parse(content));
  }

  private Table table(byte[] content) {
    return new Table(
        name,
        content,
        encoding,
        RowSchema.of(input.optionalObject("schema"), null),
        new TableOptions(
            input.optionalString("delimiter"),
            input.optionalInt("header_row", 1),
            input.optionalString("decimal"),
            input.optionalString("date_order"),
            key -> "`" + key + "`"));
  }

  private Json parse(byte[] content) {
    return switch (format) {
      case "text" -> Json.of(decode(content));
      case "jsonl" ->
          listOf(add -> JsonLines.forEach(name, decode(content), limits.maxDepth(), add));
      default ->
          Document.parse(
                  name,
                  encoding == null ? content : decode(content).getBytes(UTF_8),
                  format.equals("json") ? Document.Format.JSON : Document.Format.YAML,
                  limits.maxDepth(),
                  limits.maxMessageBytes())
              .value();
    };
  }

  private String decode(byte[] content) {
    return TextFiles.decode(name, content, encoding, "`encoding`");
  }

  private Json listOf(Consumer<Consumer<Json>> source) {
    JsonWriter list = new JsonWriter().beginArray();
    source.accept(
        element -> {
          if (list.value(element).size() > limits.maxMessageBytes()) {
            throw new RpcException(limits.tooLarge("`" + name + "` as JSON"));
          }
        });
    return list.endArray().toJson();
  }

  private static boolean contains(byte[] content, char wanted) {
    for (byte each : content) {
      if (each == wanted) {
        return true;
      }
    }
    return false;
  }
}
