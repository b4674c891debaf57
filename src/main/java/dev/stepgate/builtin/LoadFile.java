package dev.stepgate.builtin;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.file.Document;
import dev.stepgate.json.file.TextFiles;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.stream.Stream;

/** {@code load_file}: reads a file inside the directories that the config opens to flows. */
final class LoadFile implements Builtin {

  private final Vertx vertx;
  private final Path workingDirectory;
  private final List<Path> allowed;
  private final Set<Path> withheld;
  private final Limits limits;

  LoadFile(Vertx vertx, BuiltinSettings settings, Limits limits) {
    this.vertx = vertx;
    this.workingDirectory = settings.workingDirectory().toAbsolutePath();
    this.allowed =
        Stream.concat(Stream.of(workingDirectory), settings.allowedDirectories().stream())
            .map(workingDirectory::resolve)
            .toList();
    this.withheld = settings.withheld();
    this.limits = limits;
  }

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    String name = input.string("path");
    String format = requireNonNullElse(input.optionalString("format"), formatOf(name));
    if (!List.of("json", "yaml", "text").contains(format)) {
      throw new JsonException("`format` must be json, yaml or text");
    }
    // A reservation of its own, because only closing one ends a wait for memory.
    Reservation memory = call.reply().sibling();
    Cancellation.Registration cancelling = call.cancellation().onCancel(memory::close);
    return offLoop(name, () -> sizeOf(name))
        .compose(size -> reserve(memory, size).compose(room -> offLoop(name, () -> read(name))))
        .compose(
            content ->
                reserve(memory, mostOutputBytes(content, format))
                    .compose(room -> offLoop(name, () -> output(name, content, format))))
        .map(
            output -> {
              call.reply().set(output.size() > MemoryPool.SMALL_BYTES ? output.size() : 0);
              return Outcome.success(output);
            })
        .recover(
            failure ->
                call.cancellation().isCancelled()
                    ? Future.succeededFuture(Outcome.cancelled())
                    : Future.failedFuture(failure))
        .andThen(
            ended -> {
              cancelling.remove();
              memory.close();
            });
  }

  private static Future<Void> reserve(Reservation memory, long bytes) {
    return memory.resize(bytes > MemoryPool.SMALL_BYTES ? bytes : 0);
  }

  /** A small YAML file with aliases, such as {@code [&a text, *a, *a]}, can expand to the limit. */
  private long mostOutputBytes(byte[] content, String format) {
    boolean mayHaveAliases =
        format.equals("yaml") && contains(content, '&') && contains(content, '*');
    return mayHaveAliases ? limits.maxMessageBytes() : content.length;
  }

  private static boolean contains(byte[] content, char wanted) {
    for (byte each : content) {
      if (each == wanted) {
        return true;
      }
    }
    return false;
  }

  private static String formatOf(String name) {
    return Document.Format.of(name)
        .map(format -> format.name().toLowerCase(Locale.ROOT))
        .orElse("text");
  }

  private Json output(String name, byte[] content, String format) {
    JsonWriter out = Json.object().put("data", decode(name, content, format));
    out.name("metadata")
        .beginObject()
        .put("resolved_path", workingDirectory.resolve(name).toString());
    return out.put("size_bytes", content.length).put("format", format).endObject().build();
  }

  private <T> Future<T> offLoop(String name, Callable<T> work) {
    return vertx.executeBlocking(() -> explainingErrors(name, work), false);
  }

  private <T> T explainingErrors(String name, Callable<T> work) throws Exception {
    try {
      return work.call();
    } catch (NoSuchFileException e) {
      throw unreadable(name, "does not exist in " + workingDirectory);
    } catch (AccessDeniedException e) {
      throw unreadable(name, "cannot be read: permission denied");
    } catch (IOException | InvalidPathException e) {
      throw unreadable(name, "cannot be read: " + RpcError.describe(e));
    }
  }

  private Json decode(String name, byte[] content, String format) {
    if (format.equals("text")) {
      return Json.of(TextFiles.decode(name, content));
    }
    Document.Format syntax = format.equals("json") ? Document.Format.JSON : Document.Format.YAML;
    return Document.parse(name, content, syntax, limits.maxDepth(), limits.maxMessageBytes())
        .value();
  }

  private Path locate(String name) throws IOException {
    Path file = workingDirectory.resolve(name);
    if (!isAllowed(file)) {
      throw new RpcException(
          ErrorCodes.TRANSPORT,
          "outsideWorkingDirectory",
          "`" + name + "` is outside `workingDirectory` and the plugin's `allowedDirectories`");
    }
    Path real = file.toRealPath();
    for (Path own : withheld) {
      if (Files.exists(own) && Files.isSameFile(own, real)) {
        throw unreadable(
            name, "is Stepgate's own config, key or database, which flows may not read");
      }
    }
    // A pipe or a device could hold the thread for ever.
    if (!Files.isRegularFile(real)) {
      throw unreadable(name, "is not a regular file");
    }
    return real;
  }

  private long sizeOf(String name) throws IOException {
    long size = Files.size(locate(name));
    if (size > limits.maxMessageBytes()) {
      throw new RpcException(limits.tooLarge("`" + name + "`"));
    }
    return size;
  }

  /** Checks the path and the size again: the file may have changed during a wait for memory. */
  private byte[] read(String name) throws IOException {
    try (InputStream in = Files.newInputStream(locate(name), LinkOption.NOFOLLOW_LINKS)) {
      byte[] content = in.readNBytes(limits.maxMessageBytes());
      if (in.read() >= 0) {
        throw new RpcException(limits.tooLarge("`" + name + "`"));
      }
      return content;
    }
  }

  /**
   * Whether the file is in an allowed directory. A missing file is judged by its nearest existing
   * parent, so that errors do not reveal which files exist elsewhere.
   */
  private boolean isAllowed(Path file) throws IOException {
    Path existing = file;
    while (existing.getParent() != null && !Files.exists(existing)) {
      existing = existing.getParent();
    }
    Path real = existing.toRealPath();
    for (Path directory : allowed) {
      if (Files.isDirectory(directory) && real.startsWith(directory.toRealPath())) {
        return true;
      }
    }
    return false;
  }

  private static RpcException unreadable(String name, String problem) {
    return new RpcException(ErrorCodes.TRANSPORT, "unreadableFile", "`" + name + "` " + problem);
  }
}
