package dev.stepgate.transport;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.streams.ReadStream;
import java.time.Duration;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;

/** An HTTP body as a {@link ByteSource}. It reads one chunk ahead, and then holds the sender up. */
public final class IncomingBytes implements ByteSource {
  private final ReadStream<Buffer> stream;
  private final Timers timers;
  private final Duration pace;
  private final int leastProgress;

  private Buffer arrived = Buffer.buffer();
  private boolean hasEnded;
  private @Nullable Throwable failure;
  private @Nullable Promise<byte[]> reader;
  private Timers.Alarm watch = () -> {};

  /**
   * Make it before any asynchronous step. It fails with a {@link TimeoutException} if the reader
   * waits for as long as {@code pace}, and fewer than {@code leastProgress} bytes come in that
   * time.
   */
  public IncomingBytes(ReadStream<Buffer> stream, Timers timers, Duration pace, int leastProgress) {
    this.stream = stream;
    this.timers = timers;
    this.pace = pace;
    this.leastProgress = leastProgress;
    stream.pause();
    stream.handler(this::received);
    stream.exceptionHandler(this::failed);
    stream.endHandler(
        end -> {
          hasEnded = true;
          deliver();
        });
  }

  @Override
  public Future<byte[]> next() {
    Promise<byte[]> next = Promise.promise();
    reader = next;
    deliver();
    if (!next.future().isComplete()) {
      watch(arrived.length());
    }
    if (!hasEnded && failure == null) {
      stream.resume();
    }
    return next.future();
  }

  /** Whether the whole body has come, whether or not it was taken. */
  public boolean hasEnded() {
    return hasEnded;
  }

  private void received(Buffer bytes) {
    arrived.appendBuffer(bytes);
    if (arrived.length() >= CHUNK_BYTES) {
      stream.pause();
      deliver();
      if (arrived.length() < CHUNK_BYTES && !hasEnded) {
        stream.resume();
      }
    }
  }

  private void failed(Throwable cause) {
    if (!hasEnded && failure == null) {
      failure = cause;
      deliver();
    }
  }

  private void deliver() {
    Promise<byte[]> waiting = reader;
    if (waiting == null || (failure == null && !hasEnded && arrived.length() < CHUNK_BYTES)) {
      return;
    }
    reader = null;
    watch.cancel();
    if (failure != null) {
      waiting.fail(failure);
    } else {
      byte[] chunk = arrived.getBytes();
      arrived = Buffer.buffer();
      waiting.complete(chunk);
    }
  }

  private void watch(int lengthBefore) {
    watch =
        timers.after(
            pace,
            () -> {
              if (arrived.length() - lengthBefore >= leastProgress) {
                watch(arrived.length());
              } else {
                failed(new TimeoutException("the body stalled for " + Durations.write(pace)));
              }
            });
  }
}
