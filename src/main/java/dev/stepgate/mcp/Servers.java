package dev.stepgate.mcp;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.mcp.link.Link;
import dev.stepgate.mcp.link.Reply;
import dev.stepgate.mcp.wire.ListKind;
import io.vertx.core.Future;
import java.util.Optional;
import java.util.function.Function;

/** The server or servers of one plugin. */
interface Servers {
  /** A request for a list got this reply and no result. */
  final class NoList extends RuntimeException {
    private final transient Reply reply;

    NoList(Reply reply) {
      super(reply.describe(), null, false, false);
      this.reply = reply;
    }

    Reply reply() {
      return reply;
    }
  }

  void start();

  /** Reads a list, which needs no slot, from any usable server. */
  Future<ServerList> read(ListKind kind, Function<Link, Future<ServerList>> pages);

  /** Makes one attempt. The future never fails. */
  Future<Outcome> send(ServerCall call);

  Optional<PoolStatus> status();

  Future<Void> close();
}
