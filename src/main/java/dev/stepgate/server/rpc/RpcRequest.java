package dev.stepgate.server.rpc;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Caller;
import dev.stepgate.memory.Reservation;
import dev.stepgate.server.auth.Principal;
import io.vertx.core.http.HttpServerRequest;
import org.jspecify.annotations.Nullable;

/**
 * The HTTP request that brought a message.
 *
 * @param left cancelled when the caller hangs up
 * @param reply counts the output of a call
 * @param read counts what a method of the runtime reads from the store
 * @param stream the way back for callbacks, where they are relayed and the message came alone
 */
record RpcRequest(
    HttpServerRequest http,
    Principal principal,
    Cancellation left,
    Reservation reply,
    Reservation read,
    @Nullable RelayStream stream) {
  /** Who shares a turn in the queues: a token's holders, or else an address. */
  String client() {
    Caller caller = principal.caller();
    return caller.isAnonymous() ? http.remoteAddress().host() : caller.label();
  }

  /** The same for a notification, whose work goes on after its sender has been answered. */
  RpcRequest detached() {
    return new RpcRequest(http, principal, new Cancellation(), reply, read, null);
  }

  /** The answer is out, or never will be. */
  void releaseMemory() {
    reply.close();
    read.close();
  }
}
