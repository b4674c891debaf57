package dev.stepgate.builtin;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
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
    FileFormat format = new FileFormat(name, input, limits);
    // A reservation of its own, because only closing one ends a wait for memory.
    Reservation memory = call.reply().sibling();
    Cancellation.Registration cancelling = call.cancellation().onCancel(memory::close);
    return offLoop(name, () -> sizeOf(name))
        .compose(size -> reserve(memory, size).compose(room -> offLoop(name, () -> read(name))))
        .compose(content -> offLoop(name, () -> format.open(content)))
        .compose(
            opened ->
                reserve(memory, opened.mostBytes())
                    .compose(room -> offLoop(name, () -> output(name, opened))))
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

  private Json output(String name, FileFormat.Opened file) {
    Json metadata =
        Json.object()
            .put("resolved_path", workingDirectory.resolve(name).toString())
            .putAll(file.metadata())
            .build();
    return Json.object().put("data", file.data().get()).put("metadata", metadata).build();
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
