package dev.stepgate.store.sql;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.TRUNCATE_EXISTING;
import static java.nio.file.StandardOpenOption.WRITE;
import static java.util.Objects.requireNonNull;

import java.io.File;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps room on SQLite's disk for deleting, which has to write the log first. The database stops
 * growing a little before the disk is full. For when another program fills it, a file holds some
 * space. Only the writer's thread uses this, and every method blocks.
 */
final class DiskReserve {
  private static final Logger LOG = LoggerFactory.getLogger(DiskReserve.class);

  static final long UNLIMITED = Long.MAX_VALUE;

  /** A growth of more than this is not limited, which saves a statement in each transaction. */
  private static final long AMPLE_BYTES = 4L << 30;

  /** No disk writes twice {@link #AMPLE_BYTES} in this time. */
  private static final Duration AMPLE_FOR = Duration.ofMillis(100);

  private static final long MAX_BYTES = 16 << 20;
  private static final int BLOCK_BYTES = 64 << 10;
  private static final Duration RETRY = Duration.ofMinutes(1);

  private final File database;
  private final File folder;
  private final Path file;
  private final InstantSource clock;

  /** The reserve's size; 0 on a file system that does not tell its own. */
  private final long bytes;

  private boolean isHeld;
  private Instant nextTry = Instant.MIN;
  private @Nullable Instant foundAmpleAt;

  DiskReserve(Path database, InstantSource clock) {
    this.database = database.toFile();
    this.folder = requireNonNull(database.toAbsolutePath().getParent()).toFile();
    this.file = Path.of(database + ".reserve");
    this.clock = clock;
    this.bytes = Math.min(MAX_BYTES, folder.getTotalSpace() / 8 / BLOCK_BYTES * BLOCK_BYTES);
    this.isHeld = bytes > 0 && file.toFile().length() == bytes;
    // Opening the database creates files too.
    if (folder.getUsableSpace() < bytes / 8) {
      release();
    }
  }

  /**
   * By how much a database of that size may grow in one transaction. It takes the reserve first, if
   * there is room for that.
   */
  long allowedGrowth(long databaseBytes) {
    if (bytes == 0) {
      return UNLIMITED;
    }
    long onlyInLog = Math.max(0, databaseBytes - database.length());
    long spare = folder.getUsableSpace() - onlyInLog - bytes / 2 - (isHeld ? 0 : bytes);
    if (!isHeld && spare >= 0 && !clock.instant().isBefore(nextTry)) {
      take();
    }
    // New pages are written twice: to the log, and from there to the database.
    long growth = Math.max(0, spare / 2);
    if (growth <= AMPLE_BYTES) {
      return growth;
    }
    foundAmpleAt = clock.instant();
    return UNLIMITED;
  }

  /** Whether there was so much room a moment ago that the disk need not be asked again yet. */
  boolean isAmple() {
    return foundAmpleAt != null
        && Duration.between(foundAmpleAt, clock.instant()).abs().compareTo(AMPLE_FOR) < 0;
  }

  private void take() {
    // A file system that compresses would keep no space for zeros.
    byte[] block = new byte[BLOCK_BYTES];
    ThreadLocalRandom.current().nextBytes(block);
    try (FileChannel channel = FileChannel.open(file, CREATE, WRITE, TRUNCATE_EXISTING)) {
      for (long written = 0; written < bytes; ) {
        written += channel.write(ByteBuffer.wrap(block));
      }
      isHeld = true;
    } catch (IOException e) {
      LOG.debug("{} cannot be written", file, e);
      release();
    }
  }

  /** Gives the reserve to the file system, and does not ask for it again at once. */
  void release() {
    isHeld = false;
    nextTry = clock.instant().plus(RETRY);
    try {
      Files.deleteIfExists(file);
    } catch (IOException e) {
      LOG.debug("{} cannot be removed", file, e);
    }
  }
}
