package dev.stepgate.store.s3;

import static java.nio.file.StandardOpenOption.DELETE_ON_CLOSE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.stepgate.protocol.RpcError;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import org.jspecify.annotations.Nullable;

/**
 * Holds one part of an upload until S3 has it. A part must be signed before it is sent, and may
 * have to be sent again, and at 5 MiB or more a few of them would fill a small heap. The file loses
 * its name as it is opened, so not even a crash leaves it behind. Every method blocks.
 */
final class Spool implements AutoCloseable {
  private @Nullable FileChannel file;
  private long size;

  long size() {
    return size;
  }

  void append(byte[] chunk) throws IOException {
    try {
      if (file == null) {
        file =
            FileChannel.open(Files.createTempFile("stepgate", null), READ, WRITE, DELETE_ON_CLOSE);
      }
      for (ByteBuffer rest = ByteBuffer.wrap(chunk); rest.hasRemaining(); ) {
        size += file.write(rest, size);
      }
    } catch (IOException e) {
      throw new IOException("cannot write to the temporary folder: " + RpcError.describe(e), e);
    }
  }

  /** What it holds now, which is valid until it is cleared. */
  Payload payload() {
    FileChannel held = file;
    long length = size;
    return held == null ? Payload.NONE : new Payload(length, () -> new Content(held, length));
  }

  void clear() {
    size = 0;
  }

  @Override
  public void close() throws IOException {
    if (file != null) {
      file.close();
    }
  }

  private static final class Content extends InputStream {
    private final FileChannel file;
    private final long length;
    private long position;

    Content(FileChannel file, long length) {
      this.file = file;
      this.length = length;
    }

    @Override
    public int read(byte[] into, int offset, int most) throws IOException {
      if (position == length) {
        return most == 0 ? 0 : -1;
      }
      int wanted = (int) Math.min(most, length - position);
      int count = file.read(ByteBuffer.wrap(into, offset, wanted), position);
      position += Math.max(count, 0);
      return count;
    }

    @Override
    public int read() throws IOException {
      byte[] one = new byte[1];
      return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
    }
  }
}
