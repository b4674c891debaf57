package dev.stepgate.server.connection;

import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.handler.ssl.SniHandler;
import io.netty.handler.ssl.SslHandler;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.Set;

/**
 * Bounds the connections whose first request has not come yet, in time and in memory. When there is
 * no room the oldest gives way, so senders that stall cannot lock out those that do not.
 */
public final class Arrivals {
  static final Duration ROUND = Duration.ofMillis(1300);

  /** What a connection counts for besides what it has sent. */
  private static final int CONNECTION_BYTES = 4 << 10;

  private static final byte[] LATE =
      timeout(
          "the request's headers were not whole after " + Durations.write(ConnectionWatch.STALLED));
  private static final byte[] CROWDED =
      timeout("the request's headers were not whole when other connections needed the room");

  private final Timers timers;
  private final Set<Arrival> oldestFirst = new LinkedHashSet<>();
  private final MessagePool pool;
  private final Reservation memory;
  private boolean looking;

  public Arrivals(Timers timers, MessagePool pool) {
    this.pool = pool;
    this.memory = pool.newReservation();
    this.timers = timers;
  }

  public void accepted(Channel channel) {
    channel.pipeline().addFirst(new Arrival(channel));
  }

  /** From here on the connection is {@link ConnectionWatch}'s. */
  static void handOver(Channel channel) {
    Arrival arrival = channel.pipeline().get(Arrival.class);
    if (arrival != null) {
      channel.pipeline().remove(arrival);
    }
  }

  private synchronized void enter(Arrival arrival) {
    arrival.since = timers.nanos();
    oldestFirst.add(arrival);
    charge(arrival, CONNECTION_BYTES);
    if (!looking) {
      looking = true;
      timers.after(ROUND, this::look);
    }
  }

  private synchronized void charge(Arrival arrival, int more) {
    if (oldestFirst.contains(arrival)) {
      arrival.charged += more;
      memory.set(memory.bytes() + more);
    }
    // A quarter of the pool stays theirs, however many connections are open.
    while (pool.used() > pool.size() && memory.bytes() > pool.size() / 4) {
      pool.countRefusal();
      dismiss(oldest(), CROWDED);
    }
  }

  private synchronized void leave(Arrival arrival) {
    if (oldestFirst.remove(arrival)) {
      memory.set(memory.bytes() - arrival.charged);
    }
  }

  private synchronized void look() {
    long now = timers.nanos();
    while (!oldestFirst.isEmpty() && now - oldest().since >= ConnectionWatch.STALLED.toNanos()) {
      dismiss(oldest(), LATE);
    }
    looking = !oldestFirst.isEmpty();
    if (looking) {
      timers.after(ROUND, this::look);
    }
  }

  private Arrival oldest() {
    return oldestFirst.iterator().next();
  }

  private void dismiss(Arrival arrival, byte[] answer) {
    leave(arrival);
    arrival.channel.eventLoop().execute(() -> arrival.close(answer));
  }

  private static byte[] timeout(String why) {
    Json body = Json.object().put("code", 408).put("message", why).build();
    return ("HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-type: application/json\r\ncontent-length: "
            + body.size()
            + "\r\n\r\n"
            + body)
        .getBytes(US_ASCII);
  }

  private final class Arrival extends ChannelInboundHandlerAdapter {
    private final Channel channel;
    private long since;
    private long charged;
    private boolean hasSent;

    Arrival(Channel channel) {
      this.channel = channel;
    }

    @Override
    public void handlerAdded(ChannelHandlerContext context) {
      enter(this);
    }

    /** Netty also calls this once the channel has closed. */
    @Override
    public void handlerRemoved(ChannelHandlerContext context) {
      leave(this);
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object message) {
      int size = message instanceof ByteBuf chunk ? chunk.readableBytes() : 0;
      if (!hasSent && !isSecure()) {
        UpgradeFilter.install(channel.pipeline());
      }
      hasSent = true;
      context.fireChannelRead(message);
      if (!context.isRemoved()) {
        charge(this, size);
      }
    }

    private boolean isSecure() {
      return channel.pipeline().get(SslHandler.class) != null
          || channel.pipeline().get(SniHandler.class) != null;
    }

    void close(byte[] answer) {
      ChannelHandlerContext context = channel.pipeline().context(this);
      if (context == null) {
        return;
      }
      // A client that has asked nothing would take the answer for that of its first request.
      if (hasSent && !isSecure()) {
        var unused = context.writeAndFlush(Unpooled.wrappedBuffer(answer));
      }
      var unused = context.close();
    }
  }
}
