package dev.stepgate.pull;

import dev.stepgate.json.Json;
import io.vertx.core.Future;

/** The open call on which one worker is sent its tasks. Any event loop may use it. */
public interface TaskStream {

  /** The {@code host:port} at which the worker is to claim and complete its tasks. */
  String callbackAddress();

  /** The worker's IP address and port. */
  String peer();

  /**
   * Sends the message {@code Task}, given as JSON, and completes once it has left. It fails with an
   * {@link RpcException} if no worker could read it, and with anything else if the stream has
   * ended.
   */
  Future<Void> send(Json task);

  /** Completes when the connection answers a PING, which it does even while a component blocks. */
  Future<Void> ping();

  /** Ends the stream in the way that makes a worker connect again. */
  void close(String why);
}
