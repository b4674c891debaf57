package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.quota.OverQuota;
import dev.stepgate.quota.Team;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.server.http.Refusal;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The streams on which clients hear that a list has changed: {@code subscriptions/listen} and GET.
 */
final class ChangeStreams {
  private static final int MAX_STREAMS = 10_000;

  /** Lists are compared by identity, so looking often costs next to nothing. */
  private static final Duration LOOK_EVERY = Duration.ofMillis(200);

  private static final ListKind[] PASSED = {
    ListKind.PROMPTS, ListKind.RESOURCES, ListKind.TEMPLATES
  };

  private record Listener(Context loop, Consumer<ListKind> changed, Promise<Void> ended) {}

  private final ToolCatalog catalog;
  private final PassThrough passThrough;
  private final Supplier<McpServing> settings;
  private final Context home;
  private final Timers timers;
  private final Set<Listener> listeners = ConcurrentHashMap.newKeySet();

  // Only `home` uses the fields below.
  private final Map<ListKind, List<?>> seen = new EnumMap<>(ListKind.class);
  private boolean looking;

  ChangeStreams(
      ToolCatalog catalog,
      PassThrough passThrough,
      Supplier<McpServing> settings,
      Context home,
      Timers timers) {
    this.catalog = catalog;
    this.passThrough = passThrough;
    this.settings = settings;
    this.home = home;
    this.timers = timers;
  }

  int size() {
    return listeners.size();
  }

  static List<ListKind> openTo(Principal principal, McpServing settings) {
    return PassThrough.isOpenTo(principal, settings)
        ? List.of(ListKind.TOOLS, ListKind.PROMPTS, ListKind.RESOURCES)
        : List.of(ListKind.TOOLS);
  }

  Future<Json> subscribe(McpRequest request) {
    Fields filter = Fields.of(request.params.required("notifications"), "notifications");
    List<ListKind> kinds =
        openTo(request.principal, request.settings).stream()
            .filter(kind -> filter.flag(kind.subscription()))
            .toList();
    JsonWriter granted = Json.object();
    kinds.forEach(kind -> granted.put(kind.subscription(), true));
    Json meta = Json.object().put(Mcp.SUBSCRIPTION_KEY, request.id).build();
    Runnable acknowledge =
        () ->
            request.out.send(
                new RpcMessage.Notification(
                    "notifications/subscriptions/acknowledged",
                    Json.object()
                        .put("notifications", granted.build())
                        .put("_meta", meta)
                        .build()));
    return listen(
            request.principal.team(),
            kinds,
            request.out,
            Json.object().put("_meta", meta).build(),
            acknowledge,
            request.hungUp)
        .map(ended -> Results.complete(request.client).put("_meta", meta).build());
  }

  /** Completes when the client leaves or {@link #endAll} is called. */
  Future<Void> listen(
      @Nullable Team team,
      List<ListKind> kinds,
      ResponseStream out,
      Json params,
      Runnable begin,
      Cancellation hungUp) {
    if (listeners.size() >= MAX_STREAMS) {
      return Future.failedFuture(
          new Refusal(
              503,
              RpcError.of(
                  ErrorCodes.SHED,
                  "listeningStreams",
                  "this replica has its " + MAX_STREAMS + " listening streams")));
    }
    if (team != null) {
      try {
        team.openStream(MAX_STREAMS / 2);
      } catch (OverQuota e) {
        return Future.failedFuture(e);
      }
    }
    AtomicBoolean begun = new AtomicBoolean();
    Listener listener =
        new Listener(
            requireNonNull(Vertx.currentContext()),
            kind -> {
              if (begun.get() && kinds.contains(kind)) {
                out.offer(kind.changeNotification(), params);
              }
            },
            Promise.promise());
    listeners.add(listener);
    hungUp.onCancel(listener.ended()::tryComplete);
    // The lists are read first, so that their first reading does not pass for a change.
    EventLoops.call(
            home,
            () ->
                Future.join(
                        catalog.all(settings.get()),
                        passThrough.settled(settings.get(), false, PASSED))
                    .transform(read -> look()))
        .onComplete(
            looked -> {
              if (!listener.ended().future().isComplete()) {
                begun.set(true);
                begin.run();
              }
            });
    return listener
        .ended()
        .future()
        .andThen(
            done -> {
              listeners.remove(listener);
              if (team != null) {
                team.closeStream();
              }
            });
  }

  void endAll() {
    listeners.forEach(
        listener -> listener.loop().runOnContext(ignored -> listener.ended().tryComplete()));
  }

  private Future<Void> look() {
    McpServing current = settings.get();
    if (!looking) {
      looking = true;
      timers.after(LOOK_EVERY, this::lookAgain);
    }
    compare(ListKind.PROMPTS, passThrough.known(current, ListKind.PROMPTS));
    compare(ListKind.RESOURCES, passThrough.known(current, ListKind.RESOURCES, ListKind.TEMPLATES));
    return catalog
        .known(current)
        .onSuccess(tools -> compare(ListKind.TOOLS, List.of(tools)))
        .mapEmpty();
  }

  private void lookAgain() {
    looking = false;
    if (!listeners.isEmpty()) {
      // A reload may have brought plugins whose lists nobody has asked for yet.
      catalog.all(settings.get());
      passThrough.settled(settings.get(), false, PASSED);
      look();
    }
  }

  private void compare(ListKind kind, List<?> now) {
    List<?> before = seen.put(kind, now);
    if (before != null && !ToolCatalog.isSame(before, now)) {
      listeners.forEach(
          listener -> listener.loop().runOnContext(ignored -> listener.changed().accept(kind)));
    }
  }
}
