package dev.stepgate.store.files;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.UnusableStore;
import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Blobs as files: a line of JSON with the type and name, then the bytes. A file's time of change is
 * its last use. Every method blocks.
 */
public final class BlobFiles {
  private static final int FORMAT = 1;

  /** Java keeps a buffer of each thread's largest read or write, outside the heap. */
  private static final int SLICE_BYTES = 128 << 10;

  private final Path directory;
  private final boolean isTemporary;
  private final InstantSource clock;
  private final Object[] locks = Stream.generate(Object::new).limit(256).toArray();

  /** Without a folder it makes a temporary one, which {@link #close} removes. */
  public BlobFiles(@Nullable Path folder, InstantSource clock) throws IOException {
    Path parent = folder != null ? folder : Files.createTempDirectory("stepgate");
    this.isTemporary = folder == null;
    // Use a subfolder, so that retention never deletes the operator's other files.
    this.directory = Files.createDirectories(parent.resolve("stepgate-blobs"));
    this.clock = clock;
    Path format = directory.resolve("format");
    if (!Files.exists(format)) {
      writeSafely(format, (FORMAT + "\n").getBytes(UTF_8), new byte[0]);
    }
    long found = Long.parseLong(Files.readString(format).strip());
    if (found > FORMAT) {
      throw UnusableStore.newerFormat("the blob folder " + directory, found, FORMAT);
    }
  }

  void put(Blob blob) throws IOException {
    synchronized (lockOf(blob.id())) {
      Blob old = read(blob.id(), null).orElse(null);
      BlobType type = old != null && old.type() == BlobType.FLOW ? BlobType.FLOW : blob.type();
      String filename = blob.filename() == null && old != null ? old.filename() : blob.filename();
      if (old == null || old.type() != type || !Objects.equals(old.filename(), filename)) {
        Json head = Json.object().put("type", type.wireName()).put("filename", filename).build();
        writeSafely(fileOf(blob.id()), (head + "\n").getBytes(UTF_8), blob.content());
      }
    }
  }

  /** Without a reservation, it leaves the content out. */
  Optional<Blob> read(String id, @Nullable Reservation memory) throws IOException {
    synchronized (lockOf(id)) {
      try (InputStream file = new BufferedInputStream(Files.newInputStream(fileOf(id)))) {
        Fields head = head(file);
        byte[] content = memory == null ? new byte[0] : rest(file, memory);
        touch(id);
        return Optional.of(
            new Blob(
                id, BlobType.read(head.string("type")), content, head.optionalString("filename")));
      } catch (NoSuchFileException absent) {
        return Optional.empty();
      }
    }
  }

  private static byte[] rest(InputStream file, Reservation memory) throws IOException {
    int length = file.available();
    memory.require(length);
    byte[] content = new byte[length];
    DataInputStream in = new DataInputStream(file);
    for (int at = 0; at < length; at += SLICE_BYTES) {
      in.readFully(content, at, Math.min(SLICE_BYTES, length - at));
    }
    return content;
  }

  /**
   * The ids in one of the 256 subfolders of the blobs, other than flows, last used before {@code
   * since}.
   */
  List<String> unused(int folder, Instant since) throws IOException {
    Path subfolder = directory.resolve(HexFormat.of().toHexDigits((byte) folder));
    List<String> ids = new ArrayList<>();
    try (Stream<Path> files =
        Files.isDirectory(subfolder) ? Files.list(subfolder) : Stream.empty()) {
      for (Path file : files.toList()) {
        String name = file.getFileName().toString();
        if (name.endsWith(".tmp") && isOlder(file, clock.instant().minus(Duration.ofDays(1)))) {
          Files.deleteIfExists(file);
        } else if (ContentId.isWellFormed(name) && isOlder(file, since) && !isFlow(name)) {
          ids.add(name);
        }
      }
    }
    return ids;
  }

  /** Notes a use, and returns whether the blob is there. */
  boolean touch(String id) throws IOException {
    synchronized (lockOf(id)) {
      try {
        Files.setLastModifiedTime(fileOf(id), FileTime.from(clock.instant()));
        return true;
      } catch (NoSuchFileException absent) {
        return false;
      }
    }
  }

  void close() throws IOException {
    if (isTemporary) {
      try (Stream<Path> all = Files.walk(requireNonNull(directory.getParent()))) {
        for (Path each : all.sorted(Comparator.reverseOrder()).toList()) {
          Files.delete(each);
        }
      }
    }
  }

  /** Fails unless a file can be written. */
  void probe() throws IOException {
    writeSafely(directory.resolve("probe"), new byte[1], new byte[0]);
  }

  /** Java has no class for these two errors, only the words of the C library. */
  static StoreHealth.Fault faultBehind(IOException failure) {
    String message = String.valueOf(failure.getMessage());
    if (message.contains("No space left") || message.contains("quota exceeded")) {
      return StoreHealth.Fault.FULL;
    }
    return message.contains("Read-only file system")
        ? StoreHealth.Fault.READ_ONLY
        : StoreHealth.Fault.UNREACHABLE;
  }

  boolean holds(String id) {
    return Files.exists(fileOf(id));
  }

  void removeIfUnused(String id, Instant since) throws IOException {
    synchronized (lockOf(id)) {
      if (isOlder(fileOf(id), since)) {
        Files.deleteIfExists(fileOf(id));
      }
    }
  }

  void removeFlow(String id) throws IOException {
    synchronized (lockOf(id)) {
      if (isFlow(id)) {
        Files.deleteIfExists(fileOf(id));
      }
    }
  }

  private boolean isFlow(String id) throws IOException {
    try (InputStream file = new BufferedInputStream(Files.newInputStream(fileOf(id)))) {
      return BlobType.read(head(file).string("type")) == BlobType.FLOW;
    } catch (NoSuchFileException absent) {
      return false;
    }
  }

  private static boolean isOlder(Path file, Instant time) throws IOException {
    try {
      return Files.getLastModifiedTime(file).toInstant().isBefore(time);
    } catch (NoSuchFileException absent) {
      return false;
    }
  }

  private static Fields head(InputStream file) throws IOException {
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    for (int b = file.read(); b >= 0 && b != '\n'; b = file.read()) {
      line.write(b);
    }
    return Fields.of(Json.parse(line.toByteArray(), 1), "a blob file's first line");
  }

  /** Writes a file so that after a power failure it is either complete or absent. */
  private void writeSafely(Path file, byte[] head, byte[] content) throws IOException {
    Path folder = requireNonNull(file.getParent());
    if (!Files.isDirectory(folder)) {
      Files.createDirectories(folder);
      sync(directory);
    }
    Path temporary = folder.resolve(UUID.randomUUID() + ".tmp");
    try (FileChannel channel =
        FileChannel.open(temporary, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
      for (byte[] part : List.of(head, content)) {
        for (int at = 0; at < part.length; ) {
          at += channel.write(ByteBuffer.wrap(part, at, Math.min(SLICE_BYTES, part.length - at)));
        }
      }
      Files.setLastModifiedTime(temporary, FileTime.from(clock.instant()));
      channel.force(true);
      Files.move(temporary, file, StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(temporary);
    }
    sync(folder);
  }

  private static void sync(Path folder) throws IOException {
    try (FileChannel channel = FileChannel.open(folder)) {
      channel.force(true);
    }
  }

  private Path fileOf(String id) {
    return directory.resolve(id.substring(0, 2)).resolve(id);
  }

  private Object lockOf(String id) {
    return locks[HexFormat.fromHexDigits(id, 0, 2)];
  }
}
