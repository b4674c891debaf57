package dev.stepgate.mcp.link;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.function.BiFunction;

/** Keeps open the stream on which a server announces changes to its lists. */
final class ChangeStream {
  private static final Backoff REOPEN =
      new Backoff.Exponential(Duration.ofMillis(500), Duration.ofSeconds(30), 2);

  private final HttpEndpoint endpoint;
  private final Link link;
  private final BiFunction<Runnable, Cancellation, Future<Reply>> open;
  private final Cancellation closed = new Cancellation();
  private int reopenings;

  /** {@code open} runs its first argument once the server has accepted the stream. */
  ChangeStream(
      HttpEndpoint endpoint, Link link, BiFunction<Runnable, Cancellation, Future<Reply>> open) {
    this.endpoint = endpoint;
    this.link = link;
    this.open = open;
  }

  void start() {
    if (link.server().announcesChanges()) {
      endpoint.home.runOnContext(ignored -> listen());
    }
  }

  void close() {
    endpoint.home.runOnContext(ignored -> closed.cancel());
  }

  private void listen() {
    if (closed.isCancelled()) {
      return;
    }
    Timers timers = endpoint.services.timers();
    long began = timers.nanos();
    open.apply(reopenings == 0 ? () -> {} : endpoint.owner::missedChanges, closed)
        .onSuccess(
            end -> {
              boolean unsupported =
                  end.status() == 405 || (reopenings == 0 && end.status() / 100 == 4);
              if (end instanceof Reply.Unsent unsent) {
                endpoint.owner.unreachable(link, unsent.why());
              } else if (!unsupported) {
                reopenings =
                    timers.nanos() - began > Duration.ofMinutes(1).toNanos() ? 1 : reopenings + 1;
                timers.pause(REOPEN.delay(reopenings), closed).onComplete(over -> listen());
              }
            });
  }
}
