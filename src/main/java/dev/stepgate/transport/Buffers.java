package dev.stepgate.transport;

import dev.stepgate.json.Json;
import dev.stepgate.json.Spliced;
import io.netty.buffer.Unpooled;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.internal.buffer.BufferInternal;

/** Hands bytes to Vert.x without the copy that {@link Buffer#buffer(byte[])} makes. */
public final class Buffers {
  private Buffers() {}

  public static Buffer of(Json value) {
    return BufferInternal.buffer(value.asByteBuf());
  }

  public static Buffer of(Spliced message) {
    return BufferInternal.buffer(message.asByteBuf());
  }

  public static Buffer of(byte[] bytes) {
    return BufferInternal.buffer(Unpooled.wrappedBuffer(bytes));
  }
}
