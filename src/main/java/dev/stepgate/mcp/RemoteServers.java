package dev.stepgate.mcp;

import dev.stepgate.component.InstanceControl;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.mcp.link.GreetingFailed;
import dev.stepgate.mcp.link.Link;
import dev.stepgate.mcp.link.McpServices;
import dev.stepgate.mcp.link.Protocol;
import dev.stepgate.mcp.link.Reply;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.pool.Placement;
import dev.stepgate.pool.Pool;
import dev.stepgate.pool.Slot;
import dev.stepgate.pool.discovery.Fleet;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.Predicate;

/** A plugin's servers on HTTP, behind one queue. */
final class RemoteServers implements Servers {
  private final McpSettings.Remote remote;
  private final Pool<RemoteServer> pool;
  private final Fleet<RemoteServer> fleet;
  private final RemoteServer.Shared shared;

  RemoteServers(
      String name,
      McpSettings.Remote remote,
      Protocol protocol,
      McpServices services,
      ServerLists lists) {
    this.remote = remote;
    this.pool =
        new Pool<>(name, remote.limits(), services.timers(), services.meters(), services.redact());
    this.fleet = new Fleet<>(name, pool, services.vertx(), services.timers());
    services.slots().ifPresent(ledger -> pool.shareSlots(ledger, fleet.home()));
    this.shared = new RemoteServer.Shared(pool, fleet, remote, protocol, services, lists);
  }

  @Override
  public void start() {
    follow(remote.source());
  }

  void follow(InstanceSource source) {
    fleet.follow(source, remote.tls() != null, address -> new RemoteServer(address, shared));
  }

  void succeed(RemoteServers replaced) {
    pool.succeed(replaced.pool);
  }

  InstanceControl control() {
    return pool.roster();
  }

  @Override
  public Future<ServerList> read(ListKind kind, Function<Link, Future<ServerList>> pages) {
    return pool.anyUsable()
        .compose(
            server ->
                server
                    .link()
                    .compose(
                        link ->
                            pages
                                .apply(link)
                                .transform(
                                    done -> {
                                      Reply refusal =
                                          done.cause() instanceof NoList none ? none.reply() : null;
                                      if (refusal instanceof Reply.Unsent unsent) {
                                        return server
                                            .lost(link, unsent.why())
                                            .compose(out -> read(kind, pages));
                                      } else if (kind == ListKind.TOOLS) {
                                        server.toolsListed(link, refusal);
                                      }
                                      return done.succeeded()
                                          ? Future.succeededFuture(done.result())
                                          : Future.failedFuture(done.cause());
                                    })));
  }

  @Override
  public Future<Outcome> send(ServerCall call) {
    PlacedCall placed = new PlacedCall(call);
    Predicate<String> pinned = call.pinnedInstance();
    return pinned == null
        ? placed.run()
        : pool.status().instances().stream()
            .map(PoolStatus.Instance::name)
            .filter(pinned)
            .findAny()
            .map(placed::continueOn)
            .orElseGet(placed::run);
  }

  @Override
  public Optional<PoolStatus> status() {
    return Optional.of(pool.status());
  }

  @Override
  public Future<Void> close() {
    return fleet.close();
  }

  /** Sends a call to the server that the pool chose, and tells the pool what came of it. */
  private final class PlacedCall extends Placement<RemoteServer> {
    private final ServerCall serverCall;

    PlacedCall(ServerCall serverCall) {
      super(pool, serverCall.call());
      this.serverCall = serverCall;
    }

    @Override
    protected void send(Slot<RemoteServer> slot) {
      RemoteServer server = slot.instance();
      server
          .link()
          .compose(
              link ->
                  call.beforeSend()
                      .get()
                      .compose(ready -> serverCall.sendOn(link, slot))
                      // Keep the slot until the server is marked down, or the next call would take
                      // it.
                      .compose(
                          reply ->
                              reply instanceof Reply.Unsent unsent
                                  ? server.lost(link, unsent.why()).map(reply)
                                  : Future.succeededFuture(reply)),
              failure -> Future.succeededFuture(GreetingFailed.replyTo(failure)))
          .otherwise(failure -> new Reply.Failed(RpcError.from(failure)))
          .onSuccess(
              reply -> {
                slot.release();
                replied(server, reply);
              });
    }

    private void replied(RemoteServer server, Reply reply) {
      if (reply instanceof Reply.Unsent) {
        placeAgain(server);
      } else if (reply.status() == 429 || (reply.status() == 503 && serverCall.isRepeatable())) {
        retryWhenLessBusy(server, "HTTP " + reply.status(), reply.head().retryAfter());
      } else {
        if (reply instanceof Reply.Answered) {
          server.ejection().answered();
        } else if (!(reply instanceof Reply.Failed) && !call.cancellation().isCancelled()) {
          server.ejection().lost(reply.describe());
        }
        finish(serverCall.outcomeOf(reply, server.name()));
      }
    }
  }
}
