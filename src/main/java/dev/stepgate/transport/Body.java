package dev.stepgate.transport;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.vertx.core.MultiMap;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.internal.buffer.BufferInternal;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** Gathers the chunks of one message into one array, up to a limit. */
public final class Body {
  /** A length that a peer merely announced gets no more room than this in advance. */
  private static final int MAX_ADVANCE_BYTES = 192 << 10;

  /** Beyond that, the room is at most this many times what has come. */
  private static final int GROWTH = 8;

  private static final byte[] NOTHING = {};

  private final int maxBytes;
  private final int firstRoom;
  private final long expectedBytes;
  private byte[] bytes = NOTHING;
  private int size;

  /** The chunk that lies after {@code size} and has yet to be appended; see {@link #stage}. */
  private @Nullable ByteBuf staged;

  /** {@code expectedBytes} is the announced length, or negative if there is none. */
  public Body(int maxBytes, long expectedBytes) {
    this.maxBytes = maxBytes;
    this.firstRoom = (int) Math.min(Math.min(expectedBytes, maxBytes), MAX_ADVANCE_BYTES);
    this.expectedBytes = Math.min(expectedBytes, maxBytes);
  }

  /** The value of a {@code Content-Length} header, or -1 if there is no usable one. */
  public static long announcedLength(MultiMap headers) {
    String length = headers.get(HttpHeaders.CONTENT_LENGTH);
    try {
      return length == null ? -1 : Long.parseLong(length);
    } catch (NumberFormatException e) {
      return -1;
    }
  }

  /** Adds a chunk; false, with nothing added, if that would pass the limit. */
  @SuppressWarnings("ReferenceEquality") // Two chunks may have equal bytes.
  public boolean append(Buffer chunk) {
    if (staged != null) {
      ByteBuf expected = staged;
      staged = null;
      if (((BufferInternal) chunk).unwrap() == expected) {
        size += chunk.length();
        return true;
      }
      // An earlier chunk was still waiting. The staged one comes later, and keeps the old array.
      bytes = bytes.clone();
    }
    // Vert.x has copied the chunk for its handler already, so a body of one chunk needs no other
    // copy.
    ByteBuf own =
        size == 0 && chunk.length() == firstRoom ? ((BufferInternal) chunk).unwrap() : null;
    if (own != null && own.hasArray() && own.array().length == firstRoom) {
      bytes = own.array();
      size = firstRoom;
      return true;
    } else if (!makeRoom(chunk.length())) {
      return false;
    }
    chunk.getBytes(0, chunk.length(), bytes, size);
    size += chunk.length();
    return true;
  }

  public boolean append(ByteBuf chunk) {
    if (!makeRoom(chunk.readableBytes())) {
      return false;
    }
    chunk.getBytes(chunk.readerIndex(), bytes, size, chunk.readableBytes());
    size += chunk.readableBytes();
    return true;
  }

  /**
   * Copies a chunk to where it will probably be appended, and returns a view of it there, or null.
   */
  @Nullable ByteBuf stage(ByteBuf chunk) {
    int length = chunk.readableBytes();
    if (staged != null || length == 0 || length > expectedBytes - size || !makeRoom(length)) {
      return null;
    }
    chunk.getBytes(chunk.readerIndex(), bytes, size, length);
    staged = Unpooled.wrappedBuffer(bytes, size, length);
    return staged;
  }

  private boolean makeRoom(int length) {
    if (length > maxBytes - size) {
      return false;
    }
    if (length > bytes.length - size) {
      bytes = Arrays.copyOf(bytes, roomFor(size + length));
    }

    return true;
  }

  private int roomFor(int needed) {
    if (needed > expectedBytes) {
      return (int) Math.max(needed, Math.min(2L * size, maxBytes));
    }
    // Counting down from the announced length keeps the last copy small.
    long room = expectedBytes;
    while (room > firstRoom && room / GROWTH >= needed) {
      room /= GROWTH;
    }
    return (int) room;
  }

  public int size() {
    return size;
  }

  /** The memory that it holds. */
  public int capacity() {
    return bytes.length;
  }

  /** The bytes so far, without a copy where possible; nothing may be added afterwards. */
  public byte[] bytes() {
    return size == bytes.length ? bytes : Arrays.copyOf(bytes, size);
  }
}
