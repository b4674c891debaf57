package dev.stepgate.json;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * A text on its way to a socket, in pieces that still lie where they were received or written. That
 * saves copying them into one array first.
 */
public final class Spliced {
  /** Below this size one copy costs less than a buffer of several parts. */
  private static final int GATHERED_BYTES = 8 << 10;

  private final Json[] pieces;
  private final int size;

  Spliced(Json... pieces) {
    int bytes = 0;
    for (Json piece : pieces) {
      bytes = Math.addExact(bytes, piece.size());
    }
    this.pieces = pieces;
    this.size = bytes;
  }

  public static Spliced of(Json whole) {
    return new Spliced(whole);
  }

  /** A value between two ASCII texts. */
  public static Spliced between(String before, Json value, String after) {
    return new Spliced(
        new Json(before.getBytes(US_ASCII), 0, before.length()),
        value,
        new Json(after.getBytes(US_ASCII), 0, after.length()));
  }

  public static Spliced concat(List<Spliced> texts) {
    return new Spliced(
        texts.stream().flatMap(text -> Arrays.stream(text.pieces)).toArray(Json[]::new));
  }

  public int size() {
    return size;
  }

  public void writeTo(ByteBuf out) {
    for (Json piece : pieces) {
      piece.writeTo(out);
    }
  }

  /** A view for a socket to read from; nothing may write to it. */
  public ByteBuf asByteBuf() {
    if (pieces.length == 1 && pieces[0].shares == null) {
      return pieces[0].asByteBuf();
    } else if (size < GATHERED_BYTES) {
      return joined().flat().asByteBuf();
    }
    List<ByteBuf> slices = new ArrayList<>();
    for (Json piece : pieces) {
      piece.forEachSlice(
          (array, from, length) -> slices.add(Unpooled.wrappedBuffer(array, from, length)));
    }
    return Unpooled.wrappedBuffer(slices.toArray(ByteBuf[]::new));
  }

  /** Only for a text that is one JSON value. */
  public Json joined() {
    if (pieces.length == 1) {
      return pieces[0];
    }
    ByteBuffer text = ByteBuffer.allocate(size);
    for (Json piece : pieces) {
      piece.writeTo(text);
    }
    return new Json(text.array(), 0, size);
  }
}
