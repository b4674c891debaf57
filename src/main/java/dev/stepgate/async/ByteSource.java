package dev.stepgate.async;

import io.vertx.core.Future;
import java.util.Arrays;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/**
 * Bytes that are taken a chunk at a time. The reader sets the pace, so little more than a chunk is
 * ever in memory. A source that breaks off fails: it never just ends early.
 */
@FunctionalInterface
public interface ByteSource {
  /** About the size of a chunk. */
  int CHUNK_BYTES = 128 << 10;

  /** The next chunk, which is empty only at the end. Ask again only once it has come. */
  Future<byte[]> next();

  static ByteSource of(byte[] bytes) {
    return of(bytes, 0, bytes.length);
  }

  static ByteSource of(byte[] bytes, int from, int to) {
    return new ByteSource() {
      private int position = from;

      @Override
      public Future<byte[]> next() {
        int start = position;
        position += Math.min(CHUNK_BYTES, to - start);
        return Future.succeededFuture(Arrays.copyOfRange(bytes, start, position));
      }
    };
  }

  /** Passes on each chunk once {@code sink} is done with the one before. */
  default Future<Void> forEach(Function<byte[], Future<?>> sink) {
    return Repeat.whileTrue(
        () ->
            next()
                .compose(
                    chunk ->
                        chunk.length == 0
                            ? Future.succeededFuture(false)
                            : sink.apply(chunk).map(true)));
  }

  /** Reads to the end a source that is known to have {@code length} bytes. */
  default Future<byte[]> readAll(int length) {
    byte[] all = new byte[length];
    int[] filled = {0};
    return forEach(
            chunk -> {
              System.arraycopy(chunk, 0, all, filled[0], chunk.length);
              filled[0] += chunk.length;
              return Future.succeededFuture();
            })
        .map(all);
  }

  /** The same bytes, with each failure translated. */
  default ByteSource mapFailure(UnaryOperator<Throwable> translate) {
    return () -> next().recover(failure -> Future.failedFuture(translate.apply(failure)));
  }
}
