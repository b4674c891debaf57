package dev.stepgate.server.connection;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import io.vertx.core.http.HttpServerOptions;
import io.vertx.core.http.HttpServerRequest;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The limits of HTTP itself, the same for both versions. A proxy sends all its callers over one
 * HTTP/2 connection, so nothing that one caller can do may end or stall that connection.
 */
public final class HttpLimits {
  private static final int MAX_TARGET_BYTES = 16 << 10;
  private static final int MAX_HEADER_BYTES = 32 << 10;

  /** The method, the version and the spaces of a request line. */
  private static final int REQUEST_LINE_EXTRA = 32;

  /**
   * Netty ends an HTTP/2 connection for headers that are far over its limit. So its limit is above
   * what proxies pass on (Envoy 60 KiB), and {@link #refusalOf} applies the real one.
   */
  private static final int MAX_DECODED_HEADER_BYTES = 128 << 10;

  /** Each call holds a stream until it ends. The usual limit of 100 would make the rest wait. */
  private static final int MAX_STREAMS = 10_000;

  /**
   * Each caller who leaves resets a stream, and all may leave at once. Netty's own limit of 200 in
   * 30 seconds takes that for an attack.
   */
  private static final int MAX_RESETS_PER_SECOND = 2 * MAX_STREAMS;

  /**
   * A body that waits, for memory or for signing keys, keeps its stream's window out of the
   * connection's. Once half of that is kept, all bodies stop: here at 32 that wait, and with
   * Vert.x's own window of 1 MiB for a stream at 8.
   */
  private static final int STREAM_WINDOW_BYTES = 256 << 10;

  private static final int CONNECTION_WINDOW_BYTES = 16 << 20;

  private HttpLimits() {}

  public static HttpServerOptions serverOptions() {
    HttpServerOptions options =
        new HttpServerOptions()
            .setMaxInitialLineLength(MAX_TARGET_BYTES + REQUEST_LINE_EXTRA)
            .setMaxHeaderSize(MAX_HEADER_BYTES)
            .setHttp2RstFloodMaxRstFramePerWindow(MAX_RESETS_PER_SECOND)
            .setHttp2RstFloodWindowDuration(1)
            .setHttp2ConnectionWindowSize(CONNECTION_WINDOW_BYTES);
    options
        .getInitialSettings()
        .setMaxConcurrentStreams(MAX_STREAMS)
        .setInitialWindowSize(STREAM_WINDOW_BYTES)
        .setMaxHeaderListSize(MAX_DECODED_HEADER_BYTES);
    return options;
  }

  /** For an HTTP/2 request: the answer that HTTP/1.1's decoder would give, if it is too large. */
  static @Nullable Refusal refusalOf(HttpServerRequest request) {
    String target = request.uri();
    if (target != null && target.length() > MAX_TARGET_BYTES) {
      return tooLarge(414, "the path and query are", MAX_TARGET_BYTES);
    }
    int bytes = 0;
    for (Map.Entry<String, String> header : request.headers()) {
      bytes += header.getKey().length() + ": ".length() + header.getValue().length();
    }
    return bytes > MAX_HEADER_BYTES ? tooLarge(431, "the headers are", MAX_HEADER_BYTES) : null;
  }

  private static Refusal tooLarge(int status, String what, int limit) {
    return new Refusal(
        status,
        RpcError.of(ErrorCodes.LIMIT, "headerBytes", what + " larger than " + limit + " bytes"));
  }
}
