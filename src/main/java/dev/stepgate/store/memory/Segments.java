package dev.stepgate.store.memory;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Records of bytes, appended to large buffers. A record never moves, so its address stays valid,
 * and addresses rise. A segment is freed whole, once all its records have been removed.
 */
final class Segments {
  /** The address of no record. */
  static final long NONE = -1;

  /** A record begins with its length, which is negated when it is removed. */
  private static final int HEADER_BYTES = Integer.BYTES;

  private static final int FIRST_BYTES = 32 << 10;

  /** Four of these fit the smallest region of the G1 collector. */
  private static final int MAX_HEAP_BYTES = 255 << 10;

  /** Above 32 MiB the C library always returns freed memory to the system. */
  private static final int MAX_DIRECT_BYTES = 33 << 20;

  private final boolean isOffHeap;
  private final int maxSegmentBytes;

  /** By number. Each has a record, and its reader index is at the first that it still has. */
  private final NavigableMap<Long, ByteBuf> segments = new TreeMap<>();

  /** A freed segment, which saves allocating the next while records come and go. */
  private @Nullable ByteBuf spare;

  private long nextNumber;
  private long recordBytes;
  private long capacity;

  /** Segments are small beside {@code poolBytes}, the most that they will hold together. */
  Segments(long poolBytes, boolean isOffHeap) {
    this.isOffHeap = isOffHeap;
    this.maxSegmentBytes =
        (int) Math.min(poolBytes / 32, isOffHeap ? MAX_DIRECT_BYTES : MAX_HEAP_BYTES);
  }

  /** A longer record may leave much of a segment unused. */
  int maxRecordBytes() {
    return maxSegmentBytes / 4;
  }

  /** The memory that the segments take. */
  long capacity() {
    return capacity;
  }

  /** Adds a record of exactly {@code length} bytes, and returns its address. */
  long append(int length, Consumer<ByteBuf> writer) {
    int size = HEADER_BYTES + length;
    Map.Entry<Long, ByteBuf> last = segments.lastEntry();
    if (last == null || last.getValue().writableBytes() < size) {
      last = Map.entry(nextNumber++, allocate(size));
      segments.put(last.getKey(), last.getValue());
    }
    ByteBuf segment = last.getValue();
    long address = address(last.getKey(), segment.writerIndex());
    writer.accept(segment.writeInt(size));
    recordBytes += size;
    return address;
  }

  /** A view of the record, which is valid until it is removed. */
  ByteBuf get(long address) {
    ByteBuf segment = segmentOf(address);
    int offset = (int) address;
    return segment.slice(offset + HEADER_BYTES, segment.getInt(offset) - HEADER_BYTES);
  }

  /** The oldest record, or {@link #NONE}. */
  long first() {
    return firstIn(segments.firstEntry());
  }

  /** The record after one that is still there, or {@link #NONE}. */
  long next(long address) {
    ByteBuf segment = segmentOf(address);
    int offset = skipRemoved(segment, (int) address + segment.getInt((int) address));
    return offset < segment.writerIndex()
        ? address(numberOf(address), offset)
        : firstIn(segments.higherEntry(numberOf(address)));
  }

  void remove(long address) {
    ByteBuf segment = segmentOf(address);
    int size = segment.getInt((int) address);
    recordBytes -= size;
    segment.setInt((int) address, -size).readerIndex(skipRemoved(segment, segment.readerIndex()));
    if (!segment.isReadable()) {
      segments.remove(numberOf(address));
      retire(segment);
    }
  }

  private ByteBuf allocate(int leastBytes) {
    int size = Math.max(leastBytes, usualSize());
    ByteBuf reused = spare;
    if (reused != null && reused.capacity() == size) {
      spare = null;
      return reused.clear();
    }
    ByteBuf segment = isOffHeap ? Unpooled.directBuffer(size, size) : Unpooled.buffer(size, size);
    capacity += size;
    return segment;
  }

  /** Segments grow with what is kept, so that a few runs take little memory. */
  private int usualSize() {
    return (int) Math.min(maxSegmentBytes, Math.max(FIRST_BYTES, recordBytes / 4));
  }

  private void retire(ByteBuf segment) {
    if (spare != null) {
      free(spare);
      spare = null;
    }
    if (segment.capacity() == maxSegmentBytes && recordBytes / 4 >= maxSegmentBytes) {
      spare = segment;
    } else {
      free(segment);
    }
  }

  private void free(ByteBuf segment) {
    capacity -= segment.capacity();
    segment.release();
  }

  private static int skipRemoved(ByteBuf segment, int from) {
    int offset = from;
    while (offset < segment.writerIndex() && segment.getInt(offset) < 0) {
      offset -= segment.getInt(offset);
    }
    return offset;
  }

  private ByteBuf segmentOf(long address) {
    return requireNonNull(segments.get(numberOf(address)));
  }

  private static long firstIn(Map.@Nullable Entry<Long, ByteBuf> segment) {
    return segment == null ? NONE : address(segment.getKey(), segment.getValue().readerIndex());
  }

  private static long address(long number, int offset) {
    return number << Integer.SIZE | offset;
  }

  private static long numberOf(long address) {
    return address >>> Integer.SIZE;
  }
}
