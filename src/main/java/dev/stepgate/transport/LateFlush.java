package dev.stepgate.transport;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import org.jspecify.annotations.Nullable;

/**
 * Holds a connection's writes back until its loop has read all that is ready. The system calls of
 * many connections then come in one burst, in which the peer is woken once rather than for each.
 */
public final class LateFlush extends ChannelOutboundHandlerAdapter implements Runnable {
  private @Nullable ChannelHandlerContext pending;

  private LateFlush() {}

  public static void install(Channel channel) {
    channel.pipeline().addFirst(new LateFlush());
  }

  /** A write can fail, for want of direct memory, without Netty telling the peer anything. */
  @Override
  public void write(ChannelHandlerContext channel, Object message, ChannelPromise written) {
    var unused = channel.write(message, written);
    if (written.isDone() && !written.isSuccess()) {
      unused = channel.close();
    }
  }

  @Override
  public void flush(ChannelHandlerContext channel) {
    if (pending == null) {
      pending = channel;
      channel.executor().execute(this);
    }
  }

  @Override
  public void close(ChannelHandlerContext channel, ChannelPromise closed) {
    run();
    var unused = channel.close(closed);
  }

  @Override
  public void run() {
    ChannelHandlerContext channel = pending;
    pending = null;
    if (channel != null) {
      channel.flush();
    }
  }
}
