package dev.stepgate.mcp.link;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.json.Json;
import dev.stepgate.json.Spliced;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.client.HttpConnection;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A server of the session era, over Streamable HTTP. Callers who declare the same capabilities
 * share a session; with three kinds of question that makes at most eight.
 */
final class SessionLink implements Link {
  private static final Duration DEFAULT_RETRY = Duration.ofSeconds(1);
  private static final Duration LEAST_RETRY = Duration.ofMillis(50);
  private static final Duration FAREWELL_TIMEOUT = Duration.ofSeconds(1);

  private static final class Session {
    final @Nullable String id;
    final ServerInfo server;
    volatile boolean hasWorked;

    Session(@Nullable String id, ServerInfo server) {
      this.id = id;
      this.server = server;
    }

    void addHeaders(HttpConnection http) {
      http.header(Mcp.VERSION_HEADER, server.version());
      if (id != null) {
        http.header(Mcp.SESSION_HEADER, id);
      }
    }
  }

  private final HttpEndpoint endpoint;
  private final ServerInfo server;
  private final Map<Capabilities, Future<Session>> sessions = new ConcurrentHashMap<>();
  private final ChangeStream changes;
  private boolean hasStreamed;

  private SessionLink(HttpEndpoint endpoint, Session first) {
    this.endpoint = endpoint;
    this.server = first.server;
    this.changes = new ChangeStream(endpoint, this, this::listen);
    sessions.put(Capabilities.NONE, Future.succeededFuture(first));
    changes.start();
  }

  static Future<Link> greet(HttpEndpoint endpoint) {
    return open(endpoint, Capabilities.NONE).map(first -> new SessionLink(endpoint, first));
  }

  private static Future<Session> open(HttpEndpoint endpoint, Capabilities declared) {
    String offered = Mcp.WITH_SESSIONS.get(0);
    Json id = endpoint.nextId();
    Spliced message =
        RpcMessage.request(
            id, "initialize", ServerInfo.initialize(offered, declared).paramsFor(false, id));
    return endpoint
        .briefly(
            abort ->
                endpoint
                    .exchange(id, null, ignored -> {})
                    .send(endpoint.post, http -> {}, message, abort))
        .compose(
            reply -> {
              Session session =
                  new Session(reply.head().sessionId(), ServerInfo.initialized(reply, offered));
              return endpoint
                  .tell(endpoint.post, session::addHeaders, ServerRequest.initialized())
                  .compose(
                      told ->
                          told.status() / 100 == 2
                              ? Future.succeededFuture(session)
                              : Future.failedFuture(new GreetingFailed(told)));
            });
  }

  private Future<Reply> inSession(Capabilities declared, Function<Session, Future<Reply>> work) {
    Future<Session> session = sessions.get(declared);
    if (session == null || session.failed()) {
      session =
          sessions.compute(
              declared,
              (key, known) -> known == null || known.failed() ? open(endpoint, declared) : known);
    }
    return session.succeeded()
        ? work.apply(session.result())
        : EventLoops.here(session)
            .compose(
                work, failure -> Future.succeededFuture(GreetingFailed.replyInSession(failure)));
  }

  /** Forgets the session if the reply says that the server has. */
  private boolean dropIfExpired(Session session, Reply reply) {
    boolean expired = session.id != null && (reply.status() == 404 || reply.status() == 400);
    if (expired) {
      sessions.values().removeIf(known -> session.equals(known.result()));
    }
    return expired;
  }

  @Override
  public Future<Reply> request(ServerRequest request, Cancellation abort) {
    Capabilities declared = request.capabilities().withTasks(false);
    return inSession(
        declared,
        session ->
            send(session, request, abort)
                .compose(
                    reply ->
                        dropIfExpired(session, reply) && session.hasWorked
                            ? inSession(declared, fresh -> send(fresh, request, abort))
                            : Future.succeededFuture(reply)));
  }

  private Future<Reply> send(Session session, ServerRequest request, Cancellation abort) {
    if (abort.isCancelled()) {
      return Future.succeededFuture(new Reply.Aborted());
    }
    Json id = endpoint.nextId();
    SessionInbox inbox = new SessionInbox(session, request.conversation(), () -> {});
    return endpoint
        .exchange(id, request.conversation(), inbox)
        .send(
            endpoint.post,
            session::addHeaders,
            RpcMessage.request(id, request.method(), request.paramsFor(false, id)),
            abort)
        .compose(
            first -> {
              if (!(first instanceof Reply.Interrupted interrupted)
                  || interrupted.lastEventId() == null) {
                return Future.succeededFuture(first);
              }
              Promise<Reply> last = Promise.promise();
              resume(
                  id,
                  inbox,
                  interrupted.lastEventId(),
                  requireNonNullElse(interrupted.retry(), DEFAULT_RETRY),
                  abort,
                  last);
              return last.future();
            })
        .onSuccess(
            reply -> {
              if (reply instanceof Reply.Aborted) {
                endpoint.tell(endpoint.post, session::addHeaders, ServerRequest.cancelled(id));
              } else if (reply.status() == 200) {
                session.hasWorked = true;
              }
            });
  }

  /** Asks for the rest of a stream, again and again until the response or the call's deadline. */
  private void resume(
      Json id,
      SessionInbox inbox,
      String lastEventId,
      Duration retry,
      Cancellation abort,
      Promise<Reply> last) {
    Consumer<HttpConnection> headers =
        http -> {
          inbox.session.addHeaders(http);
          http.header("last-event-id", lastEventId);
        };
    endpoint
        .services
        .timers()
        .pause(retry.compareTo(LEAST_RETRY) < 0 ? LEAST_RETRY : retry, abort)
        .compose(
            over ->
                endpoint
                    .exchange(id, inbox.conversation, inbox)
                    .send(endpoint.get, headers, null, abort))
        .onSuccess(
            reply -> {
              if (reply instanceof Reply.Interrupted again) {
                resume(
                    id,
                    inbox,
                    requireNonNullElse(again.lastEventId(), lastEventId),
                    requireNonNullElse(again.retry(), retry),
                    abort,
                    last);
              } else if (reply instanceof Reply.Unsent || reply.status() > 200) {
                // The call has been sent, so this must not pass for a reason to send it again.
                last.complete(
                    new Reply.Lost(
                        "noResult", "its stream could not be resumed: " + reply.describe()));
              } else {
                last.complete(reply);
              }
            });
  }

  private Future<Reply> listen(Runnable opened, Cancellation abort) {

    return inSession(
        Capabilities.NONE,
        session ->
            endpoint
                .exchange(null, null, new SessionInbox(session, null, opened))
                .send(endpoint.get, session::addHeaders, null, abort)
                .onSuccess(
                    end -> {
                      // A server without such streams may say 404 too, so only one that has had
                      // them is believed.
                      if (hasStreamed) {
                        dropIfExpired(session, end);
                      }
                      hasStreamed |= end instanceof Reply.Interrupted;
                    }));
  }

  private final class SessionInbox implements HttpExchange.Inbox {
    private final Session session;
    private final ServerRequest.@Nullable Conversation conversation;
    private final Runnable onOpened;

    SessionInbox(
        Session session, ServerRequest.@Nullable Conversation conversation, Runnable onOpened) {
      this.session = session;
      this.conversation = conversation;
      this.onOpened = onOpened;
    }

    @Override
    public void notice(RpcMessage.Notification notification) {
      endpoint.route(notification, conversation);
    }

    @Override
    public Future<?> answer(RpcMessage.Request request) {
      return (conversation == null
              ? Future.succeededFuture(ServerRequest.ownAnswer(request))
              : conversation.answer(request))
          .compose(answer -> endpoint.tell(endpoint.post, session::addHeaders, answer));
    }

    @Override
    public void opened() {
      onOpened.run();
    }
  }

  @Override
  public ServerInfo server() {
    return server;
  }

  @Override
  public boolean relaysQuestions() {
    return true;
  }

  @Override
  public Future<Void> close() {
    changes.close();
    byte[] delete = endpoint.target.deleteHead(endpoint.target.path());
    return Future.join(
            sessions.values().stream()
                .filter(Future::succeeded)
                .map(Future::result)
                .filter(session -> session.id != null)
                .map(
                    session ->
                        endpoint
                            .services
                            .timers()
                            .within(
                                FAREWELL_TIMEOUT,
                                abort ->
                                    endpoint
                                        .exchange(null, null, ignored -> {})
                                        .send(delete, session::addHeaders, null, abort)))
                .toList())
        .mapEmpty();
  }
}
