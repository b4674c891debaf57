package dev.stepgate.server.http;

import dev.stepgate.protocol.RpcError;

/** A request that is turned away before any work on it, with the HTTP status to say so. */
public final class Refusal extends RuntimeException {
  private final int status;
  private final transient RpcError error;

  public Refusal(int status, RpcError error) {
    super(error.message(), null, false, false);
    this.status = status;
    this.error = error;
  }

  public int status() {
    return status;
  }

  public RpcError error() {
    return error;
  }
}
