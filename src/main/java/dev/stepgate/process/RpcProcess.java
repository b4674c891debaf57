package dev.stepgate.process;

import dev.stepgate.async.EventLoops;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * A child process that may speak JSON-RPC on its pipes, one message a line. Any event loop may use
 * it, and its futures complete on the loop that asked.
 */
public final class RpcProcess {

  /** Past this many unanswered requests from the program, its output is not read. */
  private static final int MAX_OPEN_REQUESTS = 1024;

  /**
   * Receives the messages that the program sends by itself, on the thread that reads its stdout.
   */
  public interface Listener {
    /** The future must not fail. */
    Future<RpcMessage.Response> answer(RpcMessage.Request request);

    /** A line of JSON that is neither a request nor a response. */
    default void other(Json line) {}

    /** A line on stderr, which has a thread of its own. */
    default void printed(String line) {}
  }

  /** A request on its way; {@link #forget} it if its response is no longer wanted. */
  public record Sent(Json id, Future<RpcMessage.Response> response) {}

  private final ChildProcess child;
  private final Limits limits;
  private final Listener listener;
  private final AtomicLong lastId = new AtomicLong();
  private final Map<Json, Promise<RpcMessage.Response>> pending = new ConcurrentHashMap<>();
  private final Semaphore openRequests = new Semaphore(MAX_OPEN_REQUESTS);

  private RpcProcess(ChildProcess child, Limits limits, Listener listener) {
    this.child = child;
    this.limits = limits;
    this.listener = listener;
  }

  /**
   * Starts the program. If {@code pipeInput} is false its input is empty, so no request can be
   * sent.
   */
  public static Future<RpcProcess> launch(
      Vertx vertx, Command command, boolean pipeInput, Limits limits, Listener listener) {
    return vertx.executeBlocking(
        () -> {
          RpcProcess process =
              new RpcProcess(new ChildProcess(command, pipeInput), limits, listener);
          process.child.serve(limits.maxMessageBytes(), process::read, listener::printed);
          process
              .child
              .exit()
              .onSuccess(
                  how ->
                      process.failPending(RpcError.of(ErrorCodes.TRANSPORT, "processEnded", how)));
          return process;
        },
        false);
  }

  /**
   * Sends a request. The response fails with an {@link RpcException} if the program ends, or writes
   * a broken message.
   */
  public Sent request(String method, JsonWriter.Part params) {
    Json id = Json.of(lastId.incrementAndGet());
    Promise<RpcMessage.Response> response = Promise.promise();
    pending.put(id, response);
    if (child.exit().isComplete()
        || !child.write(RpcMessage.request(id, method, params).joined())) {
      pending.remove(id);
      response.tryFail(
          new RpcException(
              ErrorCodes.TRANSPORT,
              "processEnded",
              child.exit().isComplete()
                  ? child.exit().result()
                  : "the program does not read its input"));
    }
    return new Sent(id, EventLoops.here(response.future()));
  }

  public void forget(Sent request) {
    pending.remove(request.id());
  }

  /** Queues a message; false if the program is too far behind with its reading. */
  public boolean send(RpcMessage message) {
    return child.write(message.toJson());
  }

  /** Completes with how the program ended, and its last lines on stderr. */
  public Future<String> exit() {
    return EventLoops.here(child.exit());
  }

  /** How the program ended, or null while it runs. */
  public @Nullable String ending() {
    return child.exit().result();
  }

  public String withLastLines(String what) {
    return child.withLastLines(what);
  }

  /** Ends the program and all that it started. */
  public Future<Void> stop() {
    return EventLoops.here(child.stop());
  }

  /** As {@link #stop}, after closing its input and giving it {@code grace} to leave by itself. */
  public Future<Void> closeAndStop(Duration grace) {
    return EventLoops.here(child.stop(grace));
  }

  private void read(byte[] line, boolean whole) throws InterruptedException {
    if (!whole) {
      oversized(line);
      return;
    }
    Json json;
    try {
      json = Json.parse(line, limits.maxDepth());
    } catch (JsonException e) {
      unreadable(
          line,
          RpcError.of(
              ErrorCodes.TRANSPORT,
              "unreadableReply",
              "the program wrote a line that is not JSON: " + e.getMessage()));
      return;
    }
    RpcMessage message = messageIn(json);
    if (message instanceof RpcMessage.Response response) {
      Promise<RpcMessage.Response> waiting = pending.remove(response.id());
      if (waiting != null) {
        waiting.tryComplete(response);
      }
    } else if (message instanceof RpcMessage.Request request) {
      openRequests.acquire();
      listener.answer(request).onSuccess(this::send).onComplete(answered -> openRequests.release());
    } else {
      if (message == null) {
        child.show(line);
      }
      listener.other(json);
    }
  }

  private static @Nullable RpcMessage messageIn(Json line) {
    try {
      return RpcMessage.read(line);
    } catch (JsonException notRpc) {
      return null;
    }
  }

  /**
   * Handles a line over the size limit. That error is never retried, so a call gets it only if the
   * line is known to be its reply. Otherwise the pending calls get a transport error, which is
   * retried.
   */
  private void oversized(byte[] prefix) {
    RpcError tooLarge = limits.tooLarge("a line from the program");
    MessageHead head = MessageHead.read(prefix);
    if (head == null) {
      unreadable(
          prefix,
          pending.size() > 1
              ? RpcError.of(
                  ErrorCodes.TRANSPORT,
                  "unreadableReply",
                  tooLarge.message() + ", and it may have been meant for another call")
              : tooLarge);
    } else if (head.isResponse()) {
      Promise<RpcMessage.Response> waiting = pending.remove(head.id());
      if (waiting != null) {
        waiting.tryFail(new RpcException(tooLarge));
      }
    } else {
      send(new RpcMessage.Failure(head.id(), tooLarge));
    }
  }

  /**
   * Handles a line that is not JSON. A stray print is skipped. A line that starts like a message
   * could be the reply to any pending request, so they all fail and the program is stopped.
   */
  private void unreadable(byte[] line, RpcError error) {
    if (line.length > 1 && line[0] == '{' && line[1] == '"' && !pending.isEmpty()) {
      failPending(error);
      child.stop();
    } else {
      child.show(line);
    }
  }

  private void failPending(RpcError error) {
    pending
        .values()
        .removeIf(
            waiting -> {
              waiting.tryFail(new RpcException(error));
              return true;
            });
  }
}
