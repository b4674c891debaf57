package dev.stepgate.transport.client;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.LateFlush;
import dev.stepgate.transport.VertxInternals;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.vertx.core.Context;
import io.vertx.core.Vertx;
import io.vertx.core.net.NetSocket;
import java.net.ProtocolException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One HTTP/1.1 connection to a worker, for one request at a time and on one event loop. Vert.x
 * makes the socket and its TLS. Its HTTP client on top of those took a sixth of a call's time and
 * copied each payload once more.
 */
public final class HttpConnection extends ChannelInboundHandlerAdapter {

  private static final int HEADER_ROOM = 256;

  /** A larger body goes a slice at a time, so that many calls can share one large input. */
  private static final int SLICE_BYTES = 128 << 10;

  /** Takes one response. After {@link #end} or {@link #broke} it hears nothing more. */
  public interface Receiver {
    void head(ResponseHead head);

    /** The chunk is valid only during the call. */
    void content(ByteBuf chunk);

    void end();

    void broke(String why);
  }

  private final Channel channel;
  private final Context loop = requireNonNull(Vertx.currentContext());
  private final Consumer<ByteBuf> taker = this::take;
  private final ResponseDecoder decoder = new ResponseDecoder(new Response());
  private final Runnable closed;
  private @Nullable Receiver receiver;
  private @Nullable ByteBuf request;

  /** What is left of the bytes that are being decoded. */
  private ByteBuf unread = Unpooled.EMPTY_BUFFER;

  private boolean sentTooMuch;
  private boolean sendingSlices;

  HttpConnection(NetSocket socket, Runnable closed) {
    ChannelHandlerContext last = VertxInternals.handlerOf(socket);
    this.channel = last.channel();
    this.closed = closed;
    channel.pipeline().addBefore(last.name(), null, this);
    LateFlush.install(channel);
  }

  /**
   * A worker leaves the connection unusable if it answers before it has the whole request, or sends
   * more than its response.
   */
  boolean isOpen() {
    return channel.isActive() && !sendingSlices && !sentTooMuch;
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
    ByteBuf bytes = (ByteBuf) message;
    try {
      VertxInternals.runAs(loop, bytes, taker);
    } finally {
      unread = Unpooled.EMPTY_BUFFER;
      bytes.release();
    }
  }

  private void take(ByteBuf bytes) {
    unread = bytes;
    try {
      while (bytes.isReadable() && receiver != null) {
        decoder.readPart(bytes);
      }
    } catch (ProtocolException e) {
      fail("its answer is not HTTP: " + e.getMessage());
    }
    if (bytes.isReadable()) {
      close();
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
          decoder.closed();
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

  /** Passes a response on, unless its receiver has given up meanwhile. */
  private final class Response implements ResponseDecoder.Listener {
    @Override
    public void head(ResponseHead head) {
      requireNonNull(receiver).head(head);
    }

    @Override
    public void content(ByteBuf chunk) {
      requireNonNull(receiver).content(chunk);
    }

    @Override
    public void end() {
      Receiver current = receiver;
      receiver = null;
      sentTooMuch = unread.isReadable();
      if (current != null) {
        current.end();
      }
    }
  }
}
