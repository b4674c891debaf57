package dev.stepgate.json;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;

/**
 * A message on its way to a socket, in two pieces: its envelope, and a payload that still lies
 * where it was received. That saves copying the payload into the envelope first.
 */
public final class Spliced {
  /** Below this size one copy costs less than a buffer of several parts. */
  private static final int GATHERED_BYTES = 8 << 10;

  private static final Json NOTHING = new Json(new byte[0], 0, 0);

  private final Json before;
  private final Json payload;
  private final Json after;

  Spliced(Json envelope, int at, Json payload) {
    this.before = new Json(envelope.bytes, envelope.start, at);
    this.payload = payload;
    this.after = new Json(envelope.bytes, at, envelope.end);
  }

  public static Spliced of(Json whole) {
    return new Spliced(NOTHING, 0, whole);
  }

  public int size() {
    return before.size() + payload.size() + after.size();
  }

  public void writeTo(ByteBuf out) {
    before.writeTo(out);
    payload.writeTo(out);
    after.writeTo(out);
  }

  /** A view for a socket to read from; nothing may write to it. */
  public ByteBuf asByteBuf() {
    return size() < GATHERED_BYTES || size() == payload.size()
        ? joined().asByteBuf()
        : Unpooled.wrappedBuffer(before.asByteBuf(), payload.asByteBuf(), after.asByteBuf());
  }

  public Json joined() {
    if (size() == payload.size()) {
      return payload;
    }
    byte[] bytes = new byte[size()];
    System.arraycopy(before.bytes, before.start, bytes, 0, before.size());
    System.arraycopy(payload.bytes, payload.start, bytes, before.size(), payload.size());
    System.arraycopy(after.bytes, after.start, bytes, size() - after.size(), after.size());
    return new Json(bytes, 0, bytes.length);
  }
}
