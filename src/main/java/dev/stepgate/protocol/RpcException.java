package dev.stepgate.protocol;

/** Fails a future with an error that is fit to send. */
public class RpcException extends RuntimeException {
  private final RpcError error;

  public RpcException(RpcError error) {
    super(error.message(), null, false, false);
    this.error = error;
  }

  public RpcException(int code, String reason, String message) {
    this(RpcError.of(code, reason, message));
  }

  public RpcError error() {
    return error;
  }
}
