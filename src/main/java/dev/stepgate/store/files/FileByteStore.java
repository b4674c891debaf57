package dev.stepgate.store.files;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.async.ByteSource;
import dev.stepgate.json.ContentId;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.bytes.ByteStore;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Objects as files, in 256 folders by the first two digits of their ids. A file's time of change is
 * its last use. Drafts are in the folder {@code uploads}.
 */
public final class FileByteStore implements ByteStore {
  private static final int FOLDERS = 256;
  private static final String ROOT = "stepgate-blobs";
  private static final String FORMAT = "format";

  private final Disk disk;
  private final Path directory;
  private final Path drafts;
  private final boolean isTemporary;
  private final InstantSource clock;

  /** One for each folder, so that a file is not removed just after a use. */
  private final Object[] locks = Stream.generate(Object::new).limit(FOLDERS).toArray();

  private FileByteStore(Disk disk, @Nullable Path folder, InstantSource clock) throws IOException {
    Path parent = folder != null ? folder : Files.createTempDirectory("stepgate");
    this.disk = disk;
    this.isTemporary = folder == null;
    // Use a subfolder, so that retention never deletes the operator's other files.
    this.directory = Files.createDirectories(parent.resolve(ROOT));
    this.drafts = directory.resolve("uploads");
    this.clock = clock;
  }

  /**
   * Opens a folder, and raises its format to at least the one given. Without a folder it makes a
   * temporary one, which {@link #close} removes. It fails with an {@link UnusableStore}.
   */
  public static Future<ByteStore> open(
      Vertx vertx, @Nullable Path folder, int format, InstantSource clock) {
    return vertx.executeBlocking(
        () -> {
          try {
            FileByteStore store = new FileByteStore(new Disk(vertx), folder, clock);
            store.requireFormat(format);
            return store;
          } catch (IOException | NumberFormatException e) {
            throw new UnusableStore(
                "cannot open the blob folder " + folder + ": " + RpcError.describe(e));
          }
        },
        false);
  }

  /** Throws an {@link UnusableStore} unless a server has used the folder. It blocks. */
  public static void requireExisting(Path folder) {
    if (!Files.exists(folder.resolve(ROOT).resolve(FORMAT))) {
      throw UnusableStore.noBlobStore("the blob folder " + folder, ROOT + "/" + FORMAT);
    }
  }

  private void requireFormat(int needed) throws IOException {
    Path file = directory.resolve(FORMAT);
    long found = Files.exists(file) ? Long.parseLong(Files.readString(file).strip()) : 0;
    if (found > ENCRYPTED_FORMAT) {
      throw UnusableStore.newerFormat("the blob folder " + directory, found, ENCRYPTED_FORMAT);
    } else if (found < needed) {
      writeSafely(file, needed + "\n");
    }
  }

  private void writeSafely(Path file, String text) throws IOException {
    try (DraftFile draft = new DraftFile(drafts)) {
      draft.write(text.getBytes(UTF_8));
      draft.force();
      draft.moveTo(file);
    }
    Disk.sync(directory);
  }

  @Override
  public Future<Optional<Opened>> open(String id, boolean countsAsUse) {
    return disk.get(
        () -> {
          try {
            if (countsAsUse) {
              touch(id);
            }
            return Optional.of(openFile(fileOf(id)));
          } catch (NoSuchFileException absent) {
            return Optional.empty();
          }
        });
  }

  private Opened openFile(Path path) throws IOException {
    FileChannel file = FileChannel.open(path);
    boolean hasMore = false;
    try {
      long size = file.size();
      byte[] start = Disk.read(file, 0, (int) Math.min(size, START_BYTES));
      hasMore = size > start.length;
      return new OpenFile(file, size, start);
    } finally {
      if (!hasMore) {
        file.close();
      }
    }
  }

  private void touch(String id) throws IOException {
    synchronized (lockOf(id)) {
      Files.setLastModifiedTime(fileOf(id), FileTime.from(clock.instant()));
    }
  }

  @Override
  public Future<Boolean> holds(String id) {
    return disk.get(() -> Files.exists(fileOf(id)));
  }

  @Override
  public Draft draft() {
    return new FileDraft();
  }

  /** Each folder is a page. */
  @Override
  public Future<Page> unused(Instant since, @Nullable String cursor) {
    int number = cursor == null ? 0 : Integer.parseInt(cursor);
    Path folder = directory.resolve(HexFormat.of().toHexDigits((byte) number));
    String next = number + 1 < FOLDERS ? Integer.toString(number + 1) : null;
    return disk.get(() -> new Page(unusedIn(folder, since), next));
  }

  private List<String> unusedIn(Path folder, Instant since) throws IOException {
    List<String> ids = new ArrayList<>();
    try (Stream<Path> files = Files.isDirectory(folder) ? Files.list(folder) : Stream.empty()) {
      for (Path file : files.toList()) {
        String name = file.getFileName().toString();
        // Earlier releases wrote their drafts here.
        if (name.endsWith(".tmp") && isOlder(file, clock.instant().minus(DraftFile.MAX_IDLE))) {
          Files.deleteIfExists(file);
        } else if (ContentId.isWellFormed(name) && isOlder(file, since)) {
          ids.add(name);
        }
      }
    }
    return ids;
  }

  @Override
  public Future<Void> removeIfUnused(String id, Instant since) {
    return disk.run(
        () -> {
          synchronized (lockOf(id)) {
            if (isOlder(fileOf(id), since)) {
              Files.deleteIfExists(fileOf(id));
            }
          }
        });
  }

  @Override
  public Future<Void> removeAbandonedDrafts() {
    return disk.run(() -> DraftFile.removeAbandoned(drafts));
  }

  @Override
  public Future<Void> probe() {
    return disk.run(() -> writeSafely(directory.resolve("probe"), "\n"));
  }

  @Override
  public Future<Void> close() {
    return isTemporary ? disk.run(this::removeAll) : Future.succeededFuture();
  }

  private void removeAll() throws IOException {
    try (Stream<Path> all = Files.walk(requireNonNull(directory.getParent()))) {
      for (Path each : all.sorted(Comparator.reverseOrder()).toList()) {
        Files.deleteIfExists(each);
      }
    }
  }

  private static boolean isOlder(Path file, Instant time) throws IOException {
    try {
      return Files.getLastModifiedTime(file).toInstant().isBefore(time);
    } catch (NoSuchFileException absent) {
      return false;
    }
  }

  private Path fileOf(String id) {
    return directory.resolve(id.substring(0, 2)).resolve(id);
  }

  private Object lockOf(String id) {
    return locks[HexFormat.fromHexDigits(id, 0, 2)];
  }

  private final class OpenFile extends Opened {
    private final FileChannel file;

    OpenFile(FileChannel file, long size, byte[] start) {
      super(size, start);
      this.file = file;
    }

    @Override
    public ByteSource read(long from, long to) {
      return new ByteSource() {
        private long position = from;

        @Override
        public Future<byte[]> next() {
          long at = position;
          int length = (int) Math.min(CHUNK_BYTES, to - at);
          position += length;
          return disk.get(() -> Disk.read(file, at, length));
        }
      };
    }

    @Override
    public void close() {
      if (file.isOpen()) {
        disk.run(file::close);
      }
    }
  }

  /** The file is made by the first write. */
  private final class FileDraft implements Draft {
    private @Nullable DraftFile file;

    @Override
    public Future<Void> write(byte[] chunk) {
      return disk.run(
          () -> {
            if (file == null) {
              file = new DraftFile(drafts);
            }
            file.write(chunk);
          });
    }

    @Override
    public Future<Void> publish(String id) {
      return disk.run(
          () -> {
            DraftFile written = requireNonNull(file);
            Path folder = requireNonNull(fileOf(id).getParent());
            if (!Files.isDirectory(folder)) {
              DraftFile.createFolder(folder);
              Disk.sync(directory);
            }
            written.force();
            synchronized (lockOf(id)) {
              written.moveTo(fileOf(id));
              touch(id);
            }
            Disk.sync(folder);
          });
    }

    @Override
    public Future<Void> close() {
      return file == null ? Future.succeededFuture() : disk.run(file::close).otherwiseEmpty();
    }
  }
}
