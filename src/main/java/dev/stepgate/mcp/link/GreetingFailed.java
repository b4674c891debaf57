package dev.stepgate.mcp.link;

import dev.stepgate.protocol.RpcError;

/** A server could not be greeted; the reply says why. */
public final class GreetingFailed extends RuntimeException {
  private final transient Reply reply;

  GreetingFailed(Reply reply) {
    super(reply.describe(), null, false, false);
    this.reply = reply;
  }

  /** What a call that needed the greeting has come to. The call itself was not sent. */
  public static Reply replyTo(Throwable failure) {
    return failure instanceof GreetingFailed failed && failed.reply.isUnauthorized()
        ? failed.reply
        : new Reply.Unsent(RpcError.describe(failure));
  }

  /**
   * The same for a further session. If the server was reached, its other sessions are not in doubt.
   */
  static Reply replyInSession(Throwable failure) {
    return failure instanceof GreetingFailed failed
            && (failed.reply.isUnauthorized() || failed.reply instanceof Reply.Unsent)
        ? failed.reply
        : new Reply.Lost("noSession", "it gave no session: " + RpcError.describe(failure));
  }

  int status() {
    return reply.status();
  }
}
