package dev.stepgate.store.files;

import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.time.Instant;
import java.util.UUID;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;

/**
 * A file that is being written. Its writer holds a lock on it, which the system frees if the writer
 * dies. That is how any process can tell that it is abandoned. Every method blocks.
 */
final class DraftFile implements AutoCloseable {
  /**
   * Begins the names of this process's drafts, which it must not open a second time: closing any
   * handle of a file gives up the process's lock on it.
   */
  private static final String OURS = UUID.randomUUID() + "-";

  /** After this long without a write, a draft is abandoned whatever its lock says. */
  static final Duration MAX_IDLE = Duration.ofDays(1);

  /** An empty draft may be so new that its writer has yet to lock it. */
  private static final Duration TIME_TO_LOCK = Duration.ofMinutes(1);

  private final Path path;
  private final FileChannel channel;

  DraftFile(Path folder) throws IOException {
    if (!Files.isDirectory(folder)) {
      // Not its parents: without them, the volume has gone.
      createFolder(folder);
    }
    path = folder.resolve(OURS + UUID.randomUUID() + ".tmp");
    channel = FileChannel.open(path, CREATE_NEW, WRITE);
    tryLock(channel);
  }

  static void createFolder(Path folder) throws IOException {
    try {
      Files.createDirectory(folder);
    } catch (IOException e) {
      if (!Files.isDirectory(folder)) {
        throw e;
      }
    }
  }

  private static boolean tryLock(FileChannel file) {
    try {
      return file.tryLock() != null;
    } catch (IOException unsupported) {
      LoggerFactory.getLogger(DraftFile.class).debug("the blob folder has no locks", unsupported);
      return false;
    }
  }

  void write(byte[] chunk) throws IOException {
    for (ByteBuffer rest = ByteBuffer.wrap(chunk); rest.hasRemaining(); ) {
      channel.write(rest);
    }
  }

  /** Puts all of it on the disk. */
  void force() throws IOException {
    channel.force(true);
  }

  void moveTo(Path file) throws IOException {
    Files.move(path, file, StandardCopyOption.ATOMIC_MOVE);
  }

  @Override
  public void close() throws IOException {
    try (channel) {
      Files.deleteIfExists(path);
    }
  }

  static void removeAbandoned(Path folder) throws IOException {
    try (Stream<Path> drafts = Files.isDirectory(folder) ? Files.list(folder) : Stream.empty()) {
      for (Path draft : drafts.toList()) {
        try {
          if (isAbandoned(draft)) {
            Files.deleteIfExists(draft);
          }
        } catch (NoSuchFileException published) {
          // Its writer has just finished with it.
        }
      }
    }
  }

  private static boolean isAbandoned(Path draft) throws IOException {
    Duration idle = Duration.between(Files.getLastModifiedTime(draft).toInstant(), Instant.now());
    if (idle.compareTo(MAX_IDLE) > 0) {
      return true;
    } else if (draft.getFileName().toString().startsWith(OURS)
        || (Files.size(draft) == 0 && idle.compareTo(TIME_TO_LOCK) < 0)) {
      return false;
    }
    synchronized (DraftFile.class) {
      try (FileChannel file = FileChannel.open(draft, WRITE)) {
        return tryLock(file);
      }
    }
  }
}
