package dev.stepgate.mcp.link;

import dev.stepgate.async.Cancellation;
import io.vertx.core.Future;
import java.time.Duration;

/**
 * Sends requests to one server that has been greeted. Any event loop may use it. Futures complete
 * on the loop that asked, and never fail.
 */
public interface Link {
  /** How long a server has for a greeting, a notification, or an answer that is sent to it. */
  Duration GREETING_TIMEOUT = Duration.ofSeconds(30);

  /** Hears what a link learns by itself, on any thread. */
  interface Owner {
    /** The server has sent a notification that belongs to no call. */
    void notified(String method);

    /** The server may have changed its lists unheard. */
    void missedChanges();

    /** The stream of changes could not be opened again. */
    default void unreachable(Link link, String why) {}
  }

  Future<Reply> request(ServerRequest request, Cancellation abort);

  ServerInfo server();

  /** Whether the server can send a question on a call's own stream. */
  default boolean relaysQuestions() {
    return false;
  }

  /** Whether the server has to be greeted anew. */
  default boolean hasEnded() {
    return false;
  }

  /** Adds to an error's message what else is known, such as a process's last lines. */
  default String explain(String what) {
    return what;
  }

  Future<Void> close();
}
