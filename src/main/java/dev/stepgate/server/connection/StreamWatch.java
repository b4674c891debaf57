package dev.stepgate.server.connection;

import dev.stepgate.server.auth.OpenRequest;
import dev.stepgate.server.http.Responses;
import io.netty.channel.Channel;
import io.netty.handler.codec.http2.Http2ConnectionHandler;
import io.netty.handler.codec.http2.Http2Stream;
import io.vertx.core.http.HttpServerResponse;
import java.time.Duration;

/**
 * Notices an HTTP/2 stream whose reader has stopped. Its connection shows nothing of that, as flow
 * control holds the bytes back before they reach the socket.
 */
final class StreamWatch {
  private static final long CANCEL = 8;

  final OpenRequest request;
  private final HttpServerResponse response;
  private final Channel channel;
  private long written = -1;
  private long movedAt;

  StreamWatch(OpenRequest request, Channel channel) {
    this.channel = channel;
    this.request = request;
    this.response = request.http().response();
  }

  boolean isOver() {
    return Responses.isOver(response);
  }

  void look(long now, Duration timeout) {
    if (!response.headWritten() || !isHeldBack() || response.bytesWritten() != written) {
      written = response.bytesWritten();
      movedAt = now;
    } else if (now - movedAt >= timeout.toNanos()) {
      response.reset(CANCEL);
    }
  }

  /**
   * Vert.x's own queue is not full with one slice in it, so Netty is asked. It says the same of a
   * stream that has nothing to send while its neighbours fill the connection.
   */
  private boolean isHeldBack() {
    Http2ConnectionHandler codec = channel.pipeline().get(Http2ConnectionHandler.class);
    Http2Stream stream =
        codec == null ? null : codec.connection().stream((int) response.streamId());
    return codec != null && stream != null && !codec.encoder().flowController().isWritable(stream);
  }
}
