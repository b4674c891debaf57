package dev.stepgate.transport;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import org.jspecify.annotations.Nullable;

/**
 * Delays a connection's flush until its event loop has read from every connection that is ready.
 * The writes to many connections then happen together, so the peer process is woken once for all of
 * them.
 */
public final class LateFlush extends ChannelOutboundHandlerAdapter implements Runnable {
  private @Nullable ChannelHandlerContext pending;

  private LateFlush() {}

  public static void install(Channel channel) {
    channel.pipeline().addFirst(new LateFlush());
  }

  /**
   * Closes the connection if a write fails, for example for lack of direct memory. Netty would
   * leave it open, and the peer would wait for ever.
   */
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
      // A large write goes at once, while it is in the processor's cache and so that the next can
      // use its buffer. Only a turn's first does, or a fast reader could keep the loop to itself.
      if (!channel.channel().isWritable()) {
        channel.flush();
      }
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
