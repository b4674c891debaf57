package dev.stepgate.transport.outbound;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.Packing;
import io.vertx.core.Future;
import io.vertx.core.Handler;
import io.vertx.core.MultiMap;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.streams.WriteStream;
import io.vertx.ext.web.codec.spi.BodyStream;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Reads the body of one answer within its size limit, and reserves memory before it reads a large
 * one: the announced length if there is one, and otherwise the limit, which is then cut to size.
 * The reservation grows only once, because two readers that each held some memory and waited for
 * more could wait for ever.
 *
 * <p>A body is unpacked here and not by Netty, which unpacks whatever has arrived even while
 * reading is paused. A few kilobytes can unpack to many megabytes.
 */
final class Download implements BodyStream<byte[]> {
  private final Bounds bounds;
  private final Consumer<Throwable> abort;

  /** Null if the body comes as it is. */
  private final @Nullable Packing packing;

  /** The size of the unpacked body; -1 if it is not known in advance. */
  private final long expectedBytes;

  private final Body body;

  /** Separate from the caller's reservation, so that closing it ends a wait and spares a retry. */
  private final Reservation memory;

  private boolean reserved;
  private boolean discarded;

  /** The chunk that showed the body to be large. Reading is paused until it has its memory. */
  private @Nullable Buffer waitingChunk;

  private Future<Void> room = Future.succeededFuture();

  private @Nullable Handler<Void> drainHandler;

  Download(MultiMap headers, Bounds bounds, Consumer<Throwable> abort) {
    long announced = Body.announcedLength(headers);
    String encoding = headers.get(HttpHeaders.CONTENT_ENCODING);
    this.bounds = bounds;
    this.abort = abort;
    this.memory = bounds.memory().sibling();
    this.packing = Packing.named(encoding);
    this.expectedBytes = packing != null ? -1 : announced;
    this.body = new Body(bounds.maxBytes(), announced);
  }

  @Override
  public Future<Void> write(Buffer chunk) {
    if (expectedBytes > bounds.maxBytes()) {
      abort.accept(tooLarge());
    } else if (reserved
        || Math.max(expectedBytes, body.size() + chunk.length()) <= MemoryPool.SMALL_BYTES) {
      append(chunk);
    } else {
      waitingChunk = chunk;
      room = reserve().onComplete(granted -> resume(), abort::accept);
    }
    return Future.succeededFuture();
  }

  private Future<Void> reserve() {
    reserved = true;
    // What an earlier attempt left there must not be held while this one waits.
    bounds.memory().set(0);
    return memory.resize(expectedBytes < 0 ? bounds.maxBytes() : expectedBytes);
  }

  private void resume() {
    append(requireNonNull(waitingChunk));
    waitingChunk = null;
    if (drainHandler != null) {
      drainHandler.handle(null);
    }
  }

  private void append(Buffer chunk) {
    if (!body.append(chunk)) {
      abort.accept(tooLarge());
    }
  }

  @Override
  public Future<byte[]> result() {
    return room.compose(
            ready ->
                packing != null && body.size() > 0
                    ? unpack(body.bytes())
                    : Future.succeededFuture(body.bytes()))
        .map(this::handOver);
  }

  private byte[] handOver(byte[] bytes) {
    if (reserved && !discarded) {
      // Counted twice for a moment, so that no waiter is given memory that is in use.
      bounds.memory().set(bytes.length);
    }
    memory.close();
    return bytes;
  }

  private Future<byte[]> unpack(byte[] packed) {
    int limit = reserved ? bounds.maxBytes() : Math.min(MemoryPool.SMALL_BYTES, bounds.maxBytes());
    return Offload.sized(limit, () -> requireNonNull(packing).unpack(packed, limit))
        .compose(
            bytes -> {
              if (bytes != null) {
                return Future.succeededFuture(bytes);
              }
              return limit == bounds.maxBytes()
                  ? Future.failedFuture(tooLarge())
                  : reserve().compose(granted -> unpack(packed));
            });
  }

  /** Gives the memory back, when the body will not be used. */
  void discard() {
    discarded = true;
    memory.close();
    if (reserved) {
      bounds.memory().set(0);
    }
  }

  private RpcException tooLarge() {
    return new RpcException(
        ErrorCodes.LIMIT,
        "maxMessageBytes",
        "the answer is larger than " + bounds.maxBytes() + " bytes (" + bounds.limitName() + ")");
  }

  @Override
  public boolean writeQueueFull() {
    return waitingChunk != null;
  }

  @Override
  public WriteStream<Buffer> drainHandler(@Nullable Handler<Void> handler) {
    drainHandler = handler;
    return this;
  }

  @Override
  public void handle(Throwable failure) {
    abort.accept(failure);
  }

  @Override
  public Future<Void> end() {
    return Future.succeededFuture();
  }

  @Override
  public WriteStream<Buffer> exceptionHandler(@Nullable Handler<Throwable> handler) {
    return this;
  }

  @Override
  public WriteStream<Buffer> setWriteQueueMaxSize(int maxSize) {
    return this;
  }
}
