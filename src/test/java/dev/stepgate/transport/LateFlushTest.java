package dev.stepgate.transport;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import org.junit.jupiter.api.Test;

class LateFlushTest {
  @Test
  void aWriteThatFailsClosesTheConnectionRatherThanLeaveItsPeerWaiting() {
    EmbeddedChannel channel = new EmbeddedChannel();
    LateFlush.install(channel);
    channel
        .pipeline()
        .addFirst(
            new ChannelOutboundHandlerAdapter() {
              @Override
              public void write(
                  ChannelHandlerContext context, Object message, ChannelPromise written) {
                var unused = written.setFailure(new OutOfMemoryError("direct memory"));
              }
            });

    assertThat(channel.write("an answer").isSuccess()).isFalse();
    assertThat(channel.isOpen()).isFalse();
  }
}
