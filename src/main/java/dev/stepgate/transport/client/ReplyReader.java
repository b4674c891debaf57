package dev.stepgate.transport.client;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.SseParser;
import dev.stepgate.transport.Body;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.vertx.core.Future;
import org.jspecify.annotations.Nullable;

/** Takes in a worker's response, whole or event by event, within the limits on size and memory. */
public final class ReplyReader {
  private static final int QUOTED_BYTES = 200;

  /** The exchange that the response belongs to. */
  public interface Owner {
    void event(byte[] data);

    /** A new reservation for a large message. */
    Reservation newMessage();

    /** Nothing is read until {@code room} completes. */
    void waitsForMemory(Future<?> room);

    void refused(RpcError why);
  }

  private final ResponseHead head;
  private final HttpConnection connection;
  private final Owner owner;
  private final int maxBytes;
  private final long announced;
  private final @Nullable SseParser events;
  private final @Nullable Body body;

  /** Null while the message is small; those are bounded by the number of calls in flight. */
  private @Nullable Reservation memory;

  private boolean waitsForMemory;
  private boolean held;
  private boolean paused;
  private boolean stopped;

  public ReplyReader(ResponseHead head, HttpConnection connection, int maxBytes, Owner owner) {
    boolean streamed = head.isEventStream();
    this.head = head;
    this.connection = connection;
    this.owner = owner;
    this.maxBytes = maxBytes;
    this.announced = streamed ? -1 : head.contentLength();
    this.events = streamed ? new SseParser(maxBytes, owner::event) : null;
    this.body = streamed ? null : new Body(maxBytes, announced);
  }

  public ResponseHead head() {
    return head;
  }

  /** Null unless the response is a stream. */
  public @Nullable SseParser events() {
    return events;
  }

  /** The start of a body on one line, for an error message. */
  public static String quote(byte[] body) {
    String start = new String(body, 0, Math.min(body.length, QUOTED_BYTES), UTF_8);
    return body.length == 0 ? "(no body)" : start.replaceAll("[\\p{Cntrl}\\s]+", " ").strip();
  }

  public boolean isAnnouncedTooLarge() {
    return announced > maxBytes;
  }

  /** Stops or resumes reading for the owner's own reasons. */
  public void hold(boolean hold) {
    held = hold;
    steer();
  }

  /** At the end of the response, returns its body, or null if it was a stream. */
  public byte @Nullable [] finish() {
    if (events != null) {
      events.finish();
    }
    return body == null ? null : body.bytes();
  }

  /** Has {@code heir} count the message that has just come, if that is a large one. */
  public void handOver(int bytes, Reservation heir) {
    if (memory != null) {
      heir.set(bytes);
      release();
    }
  }

  public void stop() {
    stopped = true;
    release();
  }

  /** Returns false if the message is over the limit. */
  public boolean take(ByteBuf chunk) {
    if (!(events != null
        ? events.feed(ByteBufUtil.getBytes(chunk))
        : requireNonNull(body).append(chunk))) {
      return false;
    }
    int pending = events != null ? events.pendingBytes() : requireNonNull(body).size();
    if (Math.max(announced, pending) <= MemoryPool.SMALL_BYTES) {
      release();
    } else if (memory == null && !stopped) {
      reserve();
    }
    steer();
    return true;
  }

  // It reserves all that the message can come to at once, so no two replies wait for each other.
  private void reserve() {
    Reservation message = owner.newMessage();
    memory = message;
    Future<Void> room = message.resize(announced >= 0 ? announced : maxBytes);
    if (room.succeeded()) {
      return;
    }
    waitsForMemory = true;
    owner.waitsForMemory(room);
    room.onComplete(
        done -> {
          if (message.equals(memory) && done.failed()) {
            owner.refused(RpcError.from(done.cause()));
          } else if (message.equals(memory)) {
            waitsForMemory = false;
            steer();
          }
        });
  }

  private void release() {
    Reservation message = memory;
    if (message != null) {
      memory = null;
      waitsForMemory = false;
      message.close();
    }
  }

  private void steer() {
    boolean pause = held || waitsForMemory;
    if (pause != paused && !stopped) {
      paused = pause;
      connection.setReading(!pause);
    }
  }
}
