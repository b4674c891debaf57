package dev.stepgate.cli.support;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.flow.Flow;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The flags that give a run or a call its input. */
public final class InputOptions {
  @Option(
      names = "--input",
      paramLabel = "FILE",
      description = "The input, from a .json or .yaml file.")
  @Nullable Path file;

  @Option(names = "--input-json", paramLabel = "TEXT", description = "The input, as JSON.")
  @Nullable String json;

  @Option(names = "--input-yaml", paramLabel = "TEXT", description = "The input, as YAML.")
  @Nullable String yaml;

  @Option(
      names = "--inputs",
      paramLabel = "FILE",
      description = "A batch: the rows of a .csv or .tsv file, or else a JSON value on each line.")
  public @Nullable Path batch;

  @Mixin BatchOptions batchOptions;

  @Option(
      names = "--stdin-format",
      paramLabel = "FORMAT",
      description = "json (default) or yaml, for an input on standard input.")
  Document.Format stdinFormat = Document.Format.JSON;

  public boolean isGiven() {
    return Stream.of(file, json, yaml, batch).anyMatch(Objects::nonNull);
  }

  /** The input schema of {@code flow} gives the columns of a table their types. */
  public List<Json> read(Terminal terminal, @Nullable Flow flow) throws IOException {
    if (Stream.of(file, json, yaml, batch).filter(Objects::nonNull).count() > 1) {
      throw new UsageException("give only one of --input, --input-json, --input-yaml and --inputs");
    } else if (batch != null) {
      return batchOptions.read(batch, flow, terminal);
    } else if (isGiven()) {
      return documents("--input", file, json, yaml, terminal).stream()
          .map(Document::value)
          .toList();
    }
    if (terminal.isInteractive()) {
      terminal.err().println("reading the input from standard input");
    }
    byte[] typed = terminal.in().readAllBytes();
    if (typed.length == 0) {
      throw new UsageException(
          "there is no input; give one as in --input-json '{}', or on standard input");
    }
    return List.of(Document.parse("standard input", typed, stdinFormat).value());
  }

  /**
   * The documents given by a flag and by its {@code -json} and {@code -yaml} variants, in that
   * order.
   */
  public static List<Document> documents(
      String flag,
      @Nullable Path file,
      @Nullable String json,
      @Nullable String yaml,
      Terminal terminal) {
    List<Document> given = new ArrayList<>();
    if (file != null) {
      given.add(Document.read(terminal.file(file)));
    }
    if (json != null) {
      given.add(Document.parse(flag + "-json", json.getBytes(UTF_8), Document.Format.JSON));
    }
    if (yaml != null) {
      given.add(Document.parse(flag + "-yaml", yaml.getBytes(UTF_8), Document.Format.YAML));
    }
    return given;
  }
}
