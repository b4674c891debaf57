package dev.stepgate.worker.link.http;

import static java.util.Objects.requireNonNull;

import dev.stepgate.protocol.Sse;
import dev.stepgate.protocol.SseParser;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.MemoryBudget;
import dev.stepgate.worker.PoolServices;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.handler.codec.http.HttpHeaderNames;
import io.netty.handler.codec.http.HttpResponse;
import io.netty.handler.codec.http.HttpUtil;
import io.vertx.core.Future;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Takes in a worker's response, whole or event by event, within the limits on size and memory. */
final class ReplyReader {
  /** Smaller messages are bounded by the number of streams and need no reservation. */
  private static final int UNRESERVED_BYTES = 192 << 10;

  private enum Memory {
    NONE,
    REQUESTED,
    RESERVED,
    CLOSED
  }

  private final HttpResponse head;
  private final HttpConnection connection;
  private final MemoryBudget budget;
  private final int maxBytes;
  private final long announced;
  private final @Nullable SseParser events;
  private final @Nullable Body body;

  private Memory memory = Memory.NONE;
  private boolean held;
  private boolean paused;

  ReplyReader(
      HttpResponse head,
      HttpConnection connection,
      PoolServices services,
      Consumer<byte[]> onEvent) {
    String type = head.headers().get(HttpHeaderNames.CONTENT_TYPE, "");
    boolean streamed = type.regionMatches(true, 0, Sse.CONTENT_TYPE, 0, Sse.CONTENT_TYPE.length());
    this.head = head;
    this.connection = connection;
    this.budget = services.replyMemory();
    this.maxBytes = services.limits().maxMessageBytes();
    this.announced = streamed ? -1 : HttpUtil.getContentLength(head, -1L);
    this.events = streamed ? new SseParser(maxBytes, onEvent) : null;
    this.body = streamed ? null : new Body(maxBytes, announced);
  }

  HttpResponse head() {
    return head;
  }

  boolean isAnnouncedTooLarge() {
    return announced > maxBytes;
  }

  /** Stops or resumes reading for the owner's own reasons. */
  void hold(boolean hold) {
    held = hold;
    steer();
  }

  /** At the end of the response, returns its body, or null if it was a stream. */
  byte @Nullable [] finish() {
    if (events != null) {
      events.finish();
    }
    return body == null ? null : body.bytes();
  }

  /** Whether the message that has just come is large enough to have memory reserved. */
  boolean isReserving() {
    return memory == Memory.RESERVED;
  }

  /** Leaves that message its share of the reservation for as long as others hold it. */
  void keep(int bytes, Future<?> dropped) {
    memory = Memory.NONE;
    budget.release(reservation() - bytes);
    dropped.onComplete(gone -> budget.release(bytes));
  }

  void stop() {
    release();
    memory = Memory.CLOSED;
  }

  /** Returns false if the message is over the limit. */
  boolean take(ByteBuf chunk) {
    if (!(events != null
        ? events.feed(ByteBufUtil.getBytes(chunk))
        : requireNonNull(body).append(chunk))) {
      return false;
    } else if (isSmall()) {
      release();
    } else if (memory == Memory.NONE) {
      reserve();
    }
    return true;
  }

  // All that the message can come to is taken at once, so no two replies wait for each other.
  private void reserve() {
    memory = Memory.REQUESTED;
    budget
        .reserve(reservation())
        .onSuccess(
            granted -> {
              if (memory == Memory.CLOSED) {
                budget.release(reservation());
              } else {
                memory = Memory.RESERVED;
                // The message may have ended in bytes that had been read already.
                if (isSmall()) {
                  release();
                }
                steer();
              }
            });
    steer();
  }

  private void release() {
    if (memory == Memory.RESERVED) {
      memory = Memory.NONE;
      budget.release(reservation());
    }
  }

  private boolean isSmall() {
    return Math.max(announced, pendingBytes()) <= UNRESERVED_BYTES;
  }

  private long reservation() {
    return announced >= 0 ? announced : maxBytes;
  }

  private int pendingBytes() {
    return events != null ? events.pendingBytes() : requireNonNull(body).size();
  }

  private void steer() {
    boolean pause = held || memory == Memory.REQUESTED;
    if (pause != paused && memory != Memory.CLOSED) {
      paused = pause;
      connection.setReading(!pause);
    }
  }
}
