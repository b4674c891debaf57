package dev.stepgate.json;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.util.Arrays;

/**
 * A message on its way to a socket, in pieces: mostly the two halves of its envelope, around a
 * payload that still lies where it was received. That saves copying them into one array first.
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
    return size < GATHERED_BYTES || pieces.length == 1
        ? joined().asByteBuf()
        : Unpooled.wrappedBuffer(
            Arrays.stream(pieces).map(Json::asByteBuf).toArray(ByteBuf[]::new));
  }

  public Json joined() {
    if (pieces.length == 1) {
      return pieces[0];
    }
    byte[] bytes = new byte[size];
    int at = 0;
    for (Json piece : pieces) {
      System.arraycopy(piece.bytes, piece.start, bytes, at, piece.size());
      at += piece.size();
    }
    return new Json(bytes, 0, size);
  }
}
