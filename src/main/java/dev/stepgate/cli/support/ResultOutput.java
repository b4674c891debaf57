package dev.stepgate.cli.support;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.JsonException;
import dev.stepgate.json.file.Document;
import dev.stepgate.json.file.YamlWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The {@code --output} flag, and the writing of results to that file or to standard output. */
public final class ResultOutput {
  @Option(
      names = {"-o", "--output"},
      paramLabel = "FILE",
      description = "Write the results here, not to standard output.")
  @Nullable Path file;

  public boolean hasFile() {
    return file != null;
  }

  /** An item that ended without a result, as a cancelled one does, counts as failed. */
  public static FlowResult of(@Nullable FlowResult result, String status) {
    return result != null
        ? result
        : new FlowResult.Failed(
            RpcError.of(ErrorCodes.CANCELLED, "cancelled", "the item ended as " + status));
  }

  /**
   * Checks that the output file can be written. Call it before the run, so that no work is wasted.
   */
  public void check(Terminal terminal, boolean batch) {
    if (file == null) {
      return;
    }
    Path target = terminal.file(file).toAbsolutePath();
    if (Files.isDirectory(target)
        || !Files.isWritable(Files.exists(target) ? target : requireNonNull(target.getParent()))) {
      throw new JsonException(file + ": cannot be written");
    } else if (!batch && Document.Format.of(file.toString()).isEmpty()) {
      throw new JsonException(
          file + ": the name must end in .json, .yaml or .yml, which gives the format");
    }
  }

  /** Returns whether none failed. */
  public boolean write(List<FlowResult> results, boolean batch, Terminal terminal)
      throws IOException {
    boolean yaml =
        !batch
            && file != null
            && Document.Format.of(file.toString()).equals(Optional.of(Document.Format.YAML));
    terminal.write(
        file,
        yaml
            ? YamlWriter.lines(results.get(0).toJson())
            : results.stream().map(result -> result.toJson().compact().toString()).toList());
    return results.stream().noneMatch(FlowResult.Failed.class::isInstance);
  }
}
