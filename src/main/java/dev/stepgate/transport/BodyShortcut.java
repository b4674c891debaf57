package dev.stepgate.transport;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelPipeline;
import io.netty.handler.codec.http.HttpContent;
import io.netty.handler.codec.http.HttpRequestDecoder;
import io.netty.handler.codec.http.LastHttpContent;
import io.vertx.core.http.HttpServerRequest;

/**
 * Spares a large request one of its two copies. Vert.x copies each chunk from the socket's buffer
 * into a new array, unless the chunk is an array already. So this handler copies it to its place in
 * the {@link Body}, and gives Vert.x a view of that place.
 */
public final class BodyShortcut extends ChannelInboundHandlerAdapter {
  /** For less, changing the pipeline costs more than the copy. */
  private static final int LEAST_BYTES = 32 << 10;

  private final Body body;

  private BodyShortcut(Body body) {
    this.body = body;
  }

  /**
   * The request's handler must still append each chunk. The shortcut ends with the request, or when
   * that handler falls behind.
   */
  public static void install(HttpServerRequest request, Body body, long announcedBytes) {
    if (announcedBytes >= LEAST_BYTES) {
      ChannelPipeline pipeline = VertxInternals.channelOf(request.connection()).pipeline();
      ChannelHandlerContext decoder = pipeline.context(HttpRequestDecoder.class);
      if (decoder != null && pipeline.get(BodyShortcut.class) == null) {
        pipeline.addAfter(decoder.name(), null, new BodyShortcut(body));
      }
    }
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    HttpContent chunk = message instanceof HttpContent content ? content : null;
    ByteBuf view =
        chunk != null && chunk.decoderResult().isSuccess() ? body.stage(chunk.content()) : null;
    if (view == null || chunk instanceof LastHttpContent) {
      context.pipeline().remove(this);
    }
    if (chunk == null || view == null) {
      context.fireChannelRead(message);
      return;
    }
    HttpContent staged = chunk.replace(view);
    chunk.release();
    context.fireChannelRead(staged);
  }
}
