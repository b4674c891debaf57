package dev.stepgate.store.s3;

import static io.vertx.core.http.HttpMethod.GET;

import dev.stepgate.async.ByteSource;
import dev.stepgate.store.bytes.ByteStore;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** An object whose start has been read. A read that breaks off goes on with a new request. */
final class S3Object extends ByteStore.Opened {
  /** How often in a row a body may break off before it has brought a chunk. */
  private static final int MAX_BREAKS = 3;

  private final S3Client client;
  private final String key;

  private final Instant writtenAt;
  private final @Nullable String etag;
  private final List<Reading> readings = new ArrayList<>();

  /** {@code answer} is the one to {@link #readStart}. */
  S3Object(S3Client client, String key, S3Client.Answer answer, Instant writtenAt) {
    super(sizeOf(answer), answer.body().getBytes());
    this.writtenAt = writtenAt;
    this.client = client;
    this.key = key;

    this.etag = answer.headers().get(HttpHeaders.ETAG);
  }

  private static long sizeOf(S3Client.Answer answer) {
    String range = answer.headers().get(HttpHeaders.CONTENT_RANGE);
    return range == null
        ? answer.body().length()
        : Long.parseLong(range.substring(range.indexOf('/') + 1));
  }

  /** An emptied object has no range to give. It is damaged, which must not pass for an outage. */
  static Future<S3Client.Answer> readStart(S3Client client, String key) {
    return client
        .send(range(key, 0, ByteStore.START_BYTES))
        .recover(
            failure ->
                S3Error.hasStatus(failure, 416)
                    ? client.send(S3Request.of(GET, key))
                    : Future.failedFuture(failure));
  }

  private static S3Request range(String key, long from, long to) {
    return S3Request.of(GET, key).header("range", "bytes=" + from + "-" + (to - 1));
  }

  @Override
  public ByteSource read(long from, long to) {
    Reading reading = new Reading(from, to);
    readings.add(reading);
    return reading;
  }

  @Override
  public boolean mayBeSwept(Instant since) {
    return writtenAt.isBefore(since);
  }

  @Override
  public void close() {
    readings.forEach(Reading::hangUp);
  }

  private final class Reading implements ByteSource {
    private final long end;
    private long position;
    private S3Client.@Nullable Incoming incoming;

    Reading(long from, long to) {
      this.position = from;
      this.end = to;
    }

    @Override
    public Future<byte[]> next() {
      return position == end ? Future.succeededFuture(new byte[0]) : next(0);
    }

    private Future<byte[]> next(int breaks) {
      return connected()
          .compose(
              answer ->
                  answer
                      .body()
                      .next()
                      .compose(this::checked)
                      .recover(
                          broken -> {
                            hangUp();
                            return breaks < MAX_BREAKS
                                ? next(breaks + 1)
                                : Future.failedFuture(S3Client.asIoException(broken));
                          }));
    }

    private Future<byte[]> checked(byte[] chunk) {
      if (chunk.length == 0 || chunk.length > end - position) {
        return Future.failedFuture("the answer has not the length that was asked for");
      }
      position += chunk.length;
      return Future.succeededFuture(chunk);
    }

    private Future<S3Client.Incoming> connected() {
      if (incoming != null) {
        return Future.succeededFuture(incoming);
      }
      S3Request request = range(key, position, end).persistent();
      return client
          .open(etag == null ? request : request.header("if-match", etag))
          .recover(
              failure ->
                  Future.failedFuture(
                      S3Error.isChanged(failure) ? new ByteStore.Changed() : failure))
          .compose(
              answer -> {
                incoming = answer;
                return answer.status() == 206
                    ? Future.succeededFuture(answer)
                    : Future.failedFuture(new IOException("the service ignores `Range`"));
              });
    }

    void hangUp() {
      if (incoming != null) {
        incoming.close();
        incoming = null;
      }
    }
  }
}
