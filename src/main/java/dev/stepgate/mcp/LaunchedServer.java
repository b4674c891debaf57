package dev.stepgate.mcp;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.mcp.link.Link;
import dev.stepgate.mcp.link.McpServices;
import dev.stepgate.mcp.link.Protocol;
import dev.stepgate.mcp.link.StdioLink;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.process.Command;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A server on stdio. One that has ended is launched again when it is next needed. */
final class LaunchedServer implements Servers, Link.Owner {
  private static final Logger LOG = LoggerFactory.getLogger(LaunchedServer.class);
  private static final Backoff RELAUNCH =
      new Backoff.Exponential(Duration.ofMillis(100), Duration.ofSeconds(30), 2);

  private final String name;
  private final Command command;
  private final Protocol protocol;
  private final McpServices services;
  private final Timers timers;
  private final ServerLists lists;
  private @Nullable Future<StdioLink> launched;
  private @Nullable Future<Link> greeted;
  private int launchesInARow;
  private long launchedAt;
  private boolean closed;

  LaunchedServer(
      String name, Command command, Protocol protocol, McpServices services, ServerLists lists) {
    this.name = name;
    this.command = command;
    this.protocol = protocol;
    this.services = services;
    this.timers = services.timers();
    this.lists = lists;
  }

  @Override
  public void start() {
    any();
  }

  @Override
  public Future<Outcome> send(ServerCall call) {
    Promise<Outcome> outcome = Promise.promise();
    Cancellation.Registration leaving =
        call.call().cancellation().onCancel(() -> outcome.tryComplete(Outcome.cancelled()));
    any()
        .compose(link -> call.sendOn(link, null).map(reply -> call.outcomeOf(reply, null)))
        .onComplete(
            outcome::tryComplete,
            failure ->
                outcome.tryComplete(Outcome.failure(RpcError.from(failure), Outcome.Cause.UNSENT)));
    return outcome.future().andThen(done -> leaving.remove());
  }

  @Override
  public Future<ServerList> read(ListKind kind, Function<Link, Future<ServerList>> pages) {
    return any().compose(pages);
  }

  private synchronized Future<Link> any() {
    if (closed) {
      return Future.failedFuture(unusable("it has been shut down"));
    }
    if (greeted == null || (greeted.succeeded() ? greeted.result().hasEnded() : greeted.failed())) {
      boolean isFirst = greeted == null;
      greeted =
          relaunch()
              .recover(
                  failure -> {
                    LOG.warn(
                        "the MCP server of `{}` is not usable: {}",
                        name,
                        RpcError.describe(failure));
                    return stopLaunched()
                        .transform(
                            stopped -> Future.failedFuture(unusable(RpcError.describe(failure))));
                  });
      if (!isFirst) {
        greeted.onSuccess(link -> missedChanges());
      }
    }
    return EventLoops.here(greeted);
  }

  private Future<Link> relaunch() {
    Duration sinceLast = Duration.ofNanos(timers.nanos() - launchedAt);
    launchesInARow = sinceLast.compareTo(Duration.ofMinutes(1)) > 0 ? 0 : launchesInARow;
    Duration pause =
        launchesInARow == 0 ? Duration.ZERO : RELAUNCH.delay(launchesInARow).minus(sinceLast);
    launchesInARow++;
    return (pause.isZero() || pause.isNegative()
            ? Future.succeededFuture()
            : timers.pause(pause, new Cancellation()))
        .compose(waited -> launch())
        .compose(link -> link.greet(protocol));
  }

  private synchronized Future<StdioLink> launch() {
    launchedAt = timers.nanos();
    launched =
        closed
            ? Future.failedFuture("it has been shut down")
            : StdioLink.launch(command, services, this);
    return launched;
  }

  private RpcException unusable(String why) {
    return new RpcException(
        ErrorCodes.TRANSPORT,
        "noInstance",
        "the MCP server of `" + name + "` is not usable: " + why);
  }

  private synchronized Future<Void> stopLaunched() {
    return launched == null
        ? Future.succeededFuture()
        : EventLoops.here(
            launched.compose(StdioLink::close, neverStarted -> Future.succeededFuture()));
  }

  @Override
  public void notified(String method) {
    lists.notified(method);
  }

  @Override
  public void missedChanges() {
    lists.invalidate();
  }

  @Override
  public Optional<PoolStatus> status() {
    return Optional.empty();
  }

  @Override
  public synchronized Future<Void> close() {
    closed = true;
    return stopLaunched();
  }
}
