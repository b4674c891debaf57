package dev.stepgate.server.connection;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelPipeline;
import io.netty.handler.codec.http.HttpHeaderNames;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpRequestDecoder;
import io.netty.handler.codec.http.HttpUtil;

/**
 * Declines {@code Upgrade: h2c} where Vert.x would get it wrong; the request is then served over
 * HTTP/1.1. Vert.x switches protocols as soon as it has the headers, so a client that is still to
 * send its body, or waits for {@code 100 Continue}, hangs.
 */
final class UpgradeFilter extends ChannelInboundHandlerAdapter {
  /** Clients send a body of up to this size before they look for an answer. */
  private static final int MAX_BODY_BYTES = 16 << 10;

  private UpgradeFilter() {}

  /**
   * Call it with the first bytes of a connection without TLS. Vert.x adds its HTTP decoder only on
   * seeing them, so a first handler waits for that, and then puts the filter behind the decoder.
   */
  static void install(ChannelPipeline pipeline) {
    pipeline.addBefore(
        pipeline.lastContext().name(),
        null,
        new ChannelInboundHandlerAdapter() {
          @Override
          public void channelRead(ChannelHandlerContext context, Object bytes) {
            ChannelHandlerContext decoder = pipeline.context(HttpRequestDecoder.class);
            if (decoder != null) {
              pipeline.addAfter(decoder.name(), null, new UpgradeFilter());
            }
            context.fireChannelRead(bytes);
            pipeline.remove(this);
          }
        });
  }

  /** Only a connection's first request can upgrade it. */
  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    if (message instanceof HttpRequest request
        && request.headers().contains(HttpHeaderNames.UPGRADE, "h2c", true)
        && !canUpgrade(request)) {
      request.headers().remove(HttpHeaderNames.UPGRADE);
    }
    context.fireChannelRead(message);
    context.pipeline().remove(this);
  }

  private static boolean canUpgrade(HttpRequest request) {
    return request.decoderResult().isSuccess()
        && request.headers().contains(HttpHeaderNames.HOST)
        && request.headers().contains("http2-settings")
        && !request.headers().contains(HttpHeaderNames.EXPECT)
        && !HttpUtil.isTransferEncodingChunked(request)
        && HttpUtil.getContentLength(request, 0L) <= MAX_BODY_BYTES;
  }
}
