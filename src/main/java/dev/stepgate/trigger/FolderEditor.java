package dev.stepgate.trigger;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.flowfile.FlowLoader;
import dev.stepgate.flowfile.Folders;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.file.Document;
import dev.stepgate.json.file.TextFiles;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.util.Objects;
import java.util.UUID;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Reads and saves the text of the folder's flows. It blocks, and throws an {@link RpcException} for
 * a bad name.
 */
public final class FolderEditor {
  private static final Pattern NAME =
      Pattern.compile(
          "(?i)([^./\\\\\\p{Cc}][^/\\\\\\p{Cc}]{0,200}/){0,7}[^./\\\\\\p{Cc}][^/\\\\\\p{Cc}]{0,200}\\.(ya?ml|json)");

  /** {@code version} changes whenever the file does. */
  public record Text(String text, String version) {}

  private final Path folder;

  FolderEditor(Path folder) {
    this.folder = folder;
  }

  public Text open(String file) throws IOException {
    byte[] bytes = flowAt(place(file));
    if (bytes == null) {
      throw new RpcException(
          ErrorCodes.NOT_FOUND, "unknownFile", "the flows folder has no file `" + file + "`");
    }
    return new Text(TextFiles.decode(file, bytes), ContentId.of(bytes));
  }

  /**
   * Saves the file if it is still at {@code version}; a null version means that it must not exist
   * yet. Returns the new version, or null on a conflict.
   */
  public synchronized @Nullable String save(String file, String text, @Nullable String version)
      throws IOException {
    Path path = place(file);
    byte[] old = flowAt(path);
    if (!Objects.equals(version, old == null ? null : ContentId.of(old))) {
      return null;
    }
    byte[] bytes = TextFiles.encodedLike(requireNonNullElse(old, new byte[0]), text);
    if (!FolderReader.looksLikeFlow(path, bytes)) {
      throw new RpcException(
          ErrorCodes.INVALID_VALUE,
          "notAFlow",
          "a flow needs `steps` or `output`, and cannot have `plugins`");
    }
    Path target = old == null ? path : path.toRealPath();
    Path draft =
        Files.createDirectories(requireNonNull(target.getParent()))
            .resolve("." + UUID.randomUUID());
    try {
      Files.write(draft, bytes, StandardOpenOption.CREATE_NEW, StandardOpenOption.SYNC);
      if (old != null && target.getFileSystem().supportedFileAttributeViews().contains("posix")) {
        Files.setPosixFilePermissions(draft, Files.getPosixFilePermissions(target));
      }
      Files.move(draft, target, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(draft);
    }
    return ContentId.of(bytes);
  }

  /** Reads a text as if it were in that file; throws a {@link JsonException} with the place. */
  public FlowFile draft(String file, String text) {
    Path path = place(file);
    return new FlowLoader(folder)
        .of(
            path,
            Document.parse(file, text.getBytes(UTF_8), Document.Format.of(file).orElseThrow()));
  }

  private Path place(String file) {
    if (!NAME.matcher(file).matches() || !isInside(file)) {
      throw new RpcException(
          ErrorCodes.INVALID_VALUE,
          "fileName",
          "the file must be inside the flows folder and end in .yaml, .yml or .json, and no part of its path may begin with a dot");
    }
    return folder.resolve(file);
  }

  private boolean isInside(String file) {
    try {
      return Folders.contains(folder, folder.resolve(file));
    } catch (InvalidPathException unspellable) {
      return false;
    }
  }

  /**
   * The file's bytes, or null if it does not exist. It throws for a file that is not a flow, so
   * that a config in the folder can be neither read nor replaced.
   */
  private static byte @Nullable [] flowAt(Path path) throws IOException {
    if (!Files.exists(path)) {
      return null;
    }
    byte[] bytes = Files.isRegularFile(path) ? FolderReader.content(path) : new byte[0];
    if (!FolderReader.looksLikeFlow(path, bytes)) {
      throw new RpcException(ErrorCodes.INVALID_VALUE, "notAFlow", "that file is not a flow");
    }
    return bytes;
  }
}
