package dev.stepgate.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.link.Link;
import dev.stepgate.mcp.link.McpServices;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.EnumMap;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The tools, prompts and resources of one plugin. Each list is first read when it is asked for. */
final class ServerLists {
  private static final Logger LOG = LoggerFactory.getLogger(ServerLists.class);

  private final String plugin;
  private final McpSettings settings;
  private final Timers timers;
  private final Supplier<Servers> servers;
  private final Map<ListKind, KeptList<ServerList>> lists = new EnumMap<>(ListKind.class);

  ServerLists(
      String plugin, McpSettings settings, McpServices services, Supplier<Servers> servers) {
    this.plugin = plugin;
    this.settings = settings;
    this.timers = services.timers();
    this.servers = servers;
    Context home = services.vertx().getOrCreateContext();
    for (ListKind kind : ListKind.values()) {
      lists.put(
          kind,
          new KeptList<>(
              "the " + kind.field() + " of `" + plugin + "`", () -> read(kind), home, timers));
    }
  }

  KeptList<ServerList> of(ListKind kind) {
    return requireNonNull(lists.get(kind));
  }

  void notified(String method) {
    lists.forEach(
        (kind, list) -> {
          if (kind.changeNotification().equals(method)) {
            list.invalidate();
          }
        });
  }

  void invalidate() {
    lists.values().forEach(KeptList::invalidate);
  }

  void close() {
    lists.values().forEach(KeptList::close);
  }

  private Future<ServerList> read(ListKind kind) {
    boolean checksHeaders = settings.location() instanceof McpSettings.Remote;
    return servers
        .get()
        .read(
            kind,
            link ->
                link.server().offers(kind)
                    ? pages(link, new ServerList.Reader(plugin, kind, checksHeaders))
                    : Future.succeededFuture(ServerList.EMPTY))
        .onSuccess(list -> warnOfLeftOut(list, of(kind).last()))
        .recover(
            failure ->
                Future.failedFuture(
                    failure instanceof RpcException
                        ? failure
                        : new RpcException(
                            ErrorCodes.TRANSPORT,
                            "noAnswer",
                            "the MCP server of `"
                                + plugin
                                + "` gave no answer to "
                                + kind.method()
                                + ": "
                                + RpcError.describe(failure))));
  }

  private Future<ServerList> pages(Link link, ServerList.Reader reader) {
    Promise<ServerList> whole = Promise.promise();
    readPage(link, reader, whole);
    return whole.future();
  }

  private void readPage(Link link, ServerList.Reader reader, Promise<ServerList> whole) {
    timers
        .within(settings.timeout(), abort -> link.request(reader.nextPage(), abort))
        .compose(
            reply -> {
              Json page = reply.result();
              RpcError error = reply.serverError();
              if (page != null) {
                return Offload.scanning(page.size(), () -> reader.add(page));
              }
              // A server may declare resources and have no templates, or have no tools.
              return error != null && error.code() == ErrorCodes.METHOD_NOT_FOUND
                  ? Future.succeededFuture(false)
                  : Future.failedFuture(new Servers.NoList(reply));
            })
        .onComplete(
            more -> {
              if (more) {
                readPage(link, reader, whole);
              } else {
                whole.complete(reader.list());
              }
            },
            whole::fail);
  }

  private void warnOfLeftOut(ServerList list, @Nullable ServerList before) {
    list.leftOut()
        .forEach(
            (tool, why) -> {
              if (before == null || !before.leftOut().containsKey(tool)) {
                LOG.warn("the tool {} of `{}` is left out: {}", Json.of(tool), plugin, why);
              }
            });
  }
}
