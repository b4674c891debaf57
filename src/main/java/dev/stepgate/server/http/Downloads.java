package dev.stepgate.server.http;

import dev.stepgate.async.ByteSource;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import io.vertx.core.http.HttpVersion;
import java.util.Map;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Answers with bytes that never change, or a range of them, as fast as the client takes them. */
public final class Downloads {
  private static final Logger LOG = LoggerFactory.getLogger(Downloads.class);
  private static final long INTERNAL_ERROR = 2;

  /** Reads the bytes from {@code from} up to, but without, {@code to}. */
  public interface Content {
    ByteSource read(long from, long to);
  }

  private Downloads() {}

  /**
   * Completes when all is out or the client has left. It fails only while an error can still be
   * answered. Later it cuts the answer off, so that the client cannot take a part for the whole.
   *
   * @param id names the bytes, and is their entity tag
   */
  public static Future<Void> send(
      HttpServerRequest request,
      String id,
      long size,
      Map<String, String> headers,
      Content content) {
    String etag = "\"" + id + "\"";
    Optional<ByteRange> asked = ByteRange.of(request, size, etag);
    ByteRange range = asked.orElse(new ByteRange(0, size));
    boolean isHead = request.method().equals(HttpMethod.HEAD);
    ByteSource bytes = isHead ? ByteSource.of(new byte[0]) : content.read(range.from(), range.to());
    HttpServerResponse response = request.response();
    return bytes
        .next()
        .compose(
            first -> {
              if (response.closed()) {
                return Future.succeededFuture();
              }
              headers.forEach(response::putHeader);
              response
                  .putHeader(HttpHeaders.ACCEPT_RANGES, "bytes")
                  .putHeader(HttpHeaders.ETAG, etag)
                  .putHeader(HttpHeaders.CONTENT_LENGTH, Long.toString(range.to() - range.from()));
              if (asked.isPresent()) {
                response
                    .setStatusCode(206)
                    .putHeader(HttpHeaders.CONTENT_RANGE, range.asContentRange(size));
              }
              return first.length == 0
                  ? response.end().otherwiseEmpty()
                  : write(request, first, logging(id, bytes));
            });
  }

  private static ByteSource logging(String id, ByteSource bytes) {
    return () ->
        bytes
            .next()
            .onFailure(
                failure ->
                    LOG.warn("the download of {} broke off: {}", id, RpcError.describe(failure)));
  }

  private static Future<Void> write(HttpServerRequest request, byte[] first, ByteSource rest) {
    HttpServerResponse response = request.response();
    return Future.succeededFuture()
        .compose(ready -> Responses.write(response, Buffers.of(first)))
        .compose(begun -> rest.forEach(chunk -> Responses.write(response, Buffers.of(chunk))))
        .compose(written -> response.end())
        .onFailure(failure -> cutOff(request))
        .otherwiseEmpty();
  }

  private static void cutOff(HttpServerRequest request) {
    if (request.version() != HttpVersion.HTTP_2) {
      request.connection().close();
    } else if (!Responses.isOver(request.response())) {
      request.response().reset(INTERNAL_ERROR);
    }
  }
}
