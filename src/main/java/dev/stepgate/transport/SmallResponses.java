package dev.stepgate.transport;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.handler.codec.http.FullHttpResponse;
import io.netty.handler.codec.http.HttpHeaderNames;
import io.netty.handler.codec.http.HttpResponseEncoder;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpVersion;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.impl.headers.Http1xHeaders;
import org.jspecify.annotations.Nullable;

/**
 * Writes a small, whole {@code 200 OK} of HTTP/1.1 into one buffer. Netty's encoder would make one
 * buffer for the head and one for the body, and track the two writes. It still gets all else.
 */
public final class SmallResponses extends ChannelOutboundHandlerAdapter {
  private static final byte[] STATUS_LINE = "HTTP/1.1 200 OK\r\n".getBytes(US_ASCII);
  private static final int HEAD_ROOM = 128;
  private static final int MAX_BODY_BYTES = 16 << 10;

  private final ChannelHandlerContext encoder;
  private boolean wantsBody;

  private SmallResponses(ChannelHandlerContext encoder) {
    this.encoder = encoder;
  }

  /** Returns null for a connection of HTTP/2. */
  public static @Nullable SmallResponses install(Channel channel) {
    ChannelHandlerContext encoder = channel.pipeline().context(HttpResponseEncoder.class);
    if (encoder == null) {
      return null;
    }
    SmallResponses added = new SmallResponses(encoder);
    channel.pipeline().addAfter(encoder.name(), null, added);
    return added;
  }

  /** Names the method of the request that the next response answers. */
  public void answering(HttpMethod method) {
    wantsBody = !method.equals(HttpMethod.HEAD);
  }

  @Override
  public void write(ChannelHandlerContext context, Object message, ChannelPromise written) {
    if (wantsBody
        && message instanceof FullHttpResponse response
        && response.headers() instanceof Http1xHeaders headers
        && isPlain(response)) {
      ByteBuf body = response.content();
      ByteBuf out = context.alloc().ioBuffer(HEAD_ROOM + body.readableBytes());
      headers.encode(out.writeBytes(STATUS_LINE), false);
      out.writeByte('\r')
          .writeByte('\n')
          .writeBytes(body, body.readerIndex(), body.readableBytes());
      body.release();
      // A write from the encoder's place in the pipeline goes to the handler after it.
      var unused = encoder.write(out, written);
    } else {
      var unused = context.write(message, written);
    }
  }

  private static boolean isPlain(FullHttpResponse response) {
    int bytes = response.content().readableBytes();
    return bytes > 0
        && bytes <= MAX_BODY_BYTES
        && response.status().equals(HttpResponseStatus.OK)
        && response.protocolVersion().equals(HttpVersion.HTTP_1_1)
        && !response.headers().contains(HttpHeaderNames.TRANSFER_ENCODING);
  }
}
