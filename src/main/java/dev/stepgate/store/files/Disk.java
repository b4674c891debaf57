package dev.stepgate.store.files;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.StoreHealth;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.EOFException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;

/** Works on files in worker threads. A failure says whether the disk is full or read-only. */
record Disk(Vertx vertx) {
  interface Query<T> {
    T run() throws IOException;
  }

  interface Action {
    void run() throws IOException;
  }

  <T> Future<T> get(Query<T> work) {
    return vertx.executeBlocking(
        () -> {
          try {
            return work.run();
          } catch (IOException | UncheckedIOException e) {
            throw new StoreHealth.Failure(faultBehind(e), RpcError.describe(e));
          }
        },
        false);
  }

  Future<Void> run(Action work) {
    return get(() -> {
          work.run();
          return true;
        })
        .mapEmpty();
  }

  /** Java has no class for these two errors, only the words of the C library. */
  private static StoreHealth.Fault faultBehind(Exception failure) {
    String message = String.valueOf(failure.getMessage());
    if (message.contains("No space left") || message.contains("quota exceeded")) {
      return StoreHealth.Fault.FULL;
    }
    return message.contains("Read-only file system")
        ? StoreHealth.Fault.READ_ONLY
        : StoreHealth.Fault.UNREACHABLE;
  }

  static byte[] read(FileChannel file, long position, int length) throws IOException {
    ByteBuffer bytes = ByteBuffer.allocate(length);
    while (bytes.hasRemaining()) {
      if (file.read(bytes, position + bytes.position()) < 0) {
        throw new EOFException("a blob's file was cut short while it was read");
      }
    }
    return bytes.array();
  }

  /** Makes the folder's entries survive a power failure. */
  static void sync(Path folder) throws IOException {
    try (FileChannel channel = FileChannel.open(folder)) {
      channel.force(true);
    }
  }
}
