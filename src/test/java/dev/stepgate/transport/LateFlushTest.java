package dev.stepgate.transport;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import java.util.concurrent.atomic.AtomicInteger;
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

  @Test
  void onlyALargeWriteThatIsTheFirstOfItsTurnGoesAtOnce() {
    assertThat(sentBeforeTheTurnEnds(1_000)).isZero();
    assertThat(sentBeforeTheTurnEnds(100_000)).isOne();
    assertThat(sentBeforeTheTurnEnds(100_000, 100_000, 100_000)).isOne();
  }

  private static int sentBeforeTheTurnEnds(int... sizes) {
    EmbeddedChannel channel = new EmbeddedChannel();
    LateFlush.install(channel);
    AtomicInteger sent = new AtomicInteger();
    channel
        .pipeline()
        .addLast(
            new ChannelInboundHandlerAdapter() {
              @Override
              public void channelRead(ChannelHandlerContext context, Object request) {
                for (int size : sizes) {
                  var unused = context.writeAndFlush(Unpooled.wrappedBuffer(new byte[size]));
                }
                sent.set(channel.outboundMessages().size());
              }
            });

    channel.writeInbound("a request");

    assertThat(channel.outboundMessages()).hasSameSizeAs(sizes);
    return sent.get();
  }
}
