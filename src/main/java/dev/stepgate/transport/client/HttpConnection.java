package dev.stepgate.transport.client;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.LateFlush;
import dev.stepgate.transport.VertxInternals;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.handler.codec.http.HttpContent;
import io.netty.handler.codec.http.HttpDecoderConfig;
import io.netty.handler.codec.http.HttpObject;
import io.netty.handler.codec.http.HttpResponse;
import io.netty.handler.codec.http.HttpResponseDecoder;
import io.netty.handler.codec.http.HttpStatusClass;
import io.netty.handler.codec.http.LastHttpContent;
import io.netty.util.ReferenceCountUtil;
import io.vertx.core.Context;
import io.vertx.core.Vertx;
import io.vertx.core.net.NetSocket;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One HTTP/1.1 connection to a worker, for one request at a time and on one event loop. Vert.x
 * makes the socket and its TLS, and Netty reads the responses; Vert.x's HTTP client on top of those
 * took a sixth of a call's time and copied each payload once more.
 */
public final class HttpConnection extends ChannelInboundHandlerAdapter {
  private static final int MAX_HEADER_BYTES = 32 << 10;
  private static final int HEADER_ROOM = 256;

  /** A larger body goes a slice at a time, so that many calls can share one large input. */
  private static final int SLICE_BYTES = 128 << 10;

  /** Takes one response. After {@link #end} or {@link #broke} it hears nothing more. */
  public interface Receiver {
    void head(HttpResponse head);

    /** The chunk is valid only during the call. */
    void content(ByteBuf chunk);

    void end();

    void broke(String why);
  }

  private final Channel channel;
  private final Context loop = requireNonNull(Vertx.currentContext());
  private final Consumer<Object> taker = this::take;
  private final Runnable closed;
  private @Nullable Receiver receiver;
  private @Nullable ByteBuf request;
  private boolean informational;
  private boolean sendingSlices;

  HttpConnection(NetSocket socket, Runnable closed) {
    ChannelHandlerContext last = VertxInternals.handlerOf(socket);
    this.channel = last.channel();
    this.closed = closed;
    HttpDecoderConfig limits =
        new HttpDecoderConfig()
            .setMaxHeaderSize(MAX_HEADER_BYTES)
            .setMaxChunkSize(Integer.MAX_VALUE);
    channel
        .pipeline()
        .addBefore(last.name(), null, new HttpResponseDecoder(limits))
        .addBefore(last.name(), null, this);
    LateFlush.install(channel);
  }

  /** A worker that has answered before it had the whole request leaves the connection unusable. */
  boolean isOpen() {
    return channel.isActive() && !sendingSlices;
  }

  /** Starts a request with its line and the headers that never change. */
  public HttpConnection begin(byte[] head, int bodyBytes) {
    request =
        channel
            .alloc()
            .ioBuffer(head.length + HEADER_ROOM + Math.min(bodyBytes, SLICE_BYTES))
            .writeBytes(head);
    return this;
  }

  /** Adds a header, unless its value could pass for a further one. */
  public void header(String name, String value) {
    if (value.indexOf('\n') < 0 && value.indexOf('\r') < 0) {
      ByteBuf out = requireNonNull(request);
      ByteBufUtil.writeAscii(out, name);
      ByteBufUtil.writeAscii(out.writeByte(':').writeByte(' '), value);
      endLine(out);
    }
  }

  public void send(@Nullable Spliced body, Receiver next) {
    if (body != null) {
      header("content-length", Integer.toString(body.size()));
    }
    ByteBuf out = endLine(requireNonNull(request));
    request = null;
    receiver = next;
    if (body != null && body.size() > SLICE_BYTES) {
      sendSlices(out, body.asByteBuf().duplicate());
      return;
    } else if (body != null) {
      body.writeTo(out);
    }
    // A write that fails comes back as an exception on the channel.
    var unused = channel.writeAndFlush(out, channel.voidPromise());
  }

  private void sendSlices(ByteBuf out, ByteBuf rest) {
    out.writeBytes(rest, Math.min(SLICE_BYTES, rest.readableBytes()));
    sendingSlices = rest.isReadable();
    var unused =
        channel
            .writeAndFlush(out)
            .addListener(
                written -> {
                  if (!written.isSuccess()) {
                    channel.pipeline().fireExceptionCaught(written.cause());
                  } else if (rest.isReadable()) {
                    sendSlices(channel.alloc().ioBuffer(SLICE_BYTES), rest);
                  }
                });
  }

  private static ByteBuf endLine(ByteBuf out) {
    return out.writeByte('\r').writeByte('\n');
  }

  /** What has been read already still arrives. */
  void setReading(boolean reading) {
    channel.config().setAutoRead(reading);
  }

  void close() {
    receiver = null;
    var unused = channel.close();
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    try {
      VertxInternals.runAs(loop, message, taker);
    } finally {
      ReferenceCountUtil.release(message);
    }
  }

  private void take(Object message) {
    Receiver current = receiver;
    if (current == null || !(message instanceof HttpObject part)) {
      close();
    } else if (part.decoderResult().isFailure()) {
      fail("its answer is not HTTP: " + RpcError.describe(part.decoderResult().cause()));
    } else if (part instanceof HttpResponse head) {
      informational = head.status().codeClass() == HttpStatusClass.INFORMATIONAL;
      if (!informational) {
        current.head(head);
      }
    } else if (part instanceof HttpContent chunk && !informational) {
      current.content(chunk.content());
      if (chunk instanceof LastHttpContent && current.equals(receiver)) {
        receiver = null;
        current.end();
      }
    }
  }

  @Override
  public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
    VertxInternals.runAs(loop, context, ignored -> fail(RpcError.describe(cause)));
  }

  @Override
  public void channelInactive(ChannelHandlerContext context) {
    VertxInternals.runAs(
        loop,
        context,
        ignored -> {
          closed.run();
          fail("it was closed");
        });
    context.fireChannelInactive();
  }

  private void fail(String why) {
    Receiver current = receiver;
    close();
    if (current != null) {
      current.broke(why);
    }
  }
}
