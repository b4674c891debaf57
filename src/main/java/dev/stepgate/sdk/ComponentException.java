package dev.stepgate.sdk;

import dev.stepgate.protocol.ErrorCodes;
import org.jspecify.annotations.Nullable;

/** An error with a code, whose range decides whether the runtime tries again. */
public final class ComponentException extends RuntimeException {
  private final long code;
  private final transient @Nullable Object data;

  /** An error with any code; {@code data} is sent as JSON. */
  public ComponentException(long code, String message, @Nullable Object data) {
    super(message);
    this.code = code;
    this.data = data;
  }

  /** The component failed (-32100): retried if the step's {@code onError} or the route asks. */
  public static ComponentException failed(String message) {
    return new ComponentException(ErrorCodes.COMPONENT_FAILED, message, null);
  }

  /** A service that the component needs is unreachable (-32300). It is retried automatically. */
  public static ComponentException unavailable(String message) {
    return new ComponentException(ErrorCodes.TRANSPORT, message, null);
  }

  /** The input is invalid (-32004). It is not retried. */
  public static ComponentException invalid(String message) {
    return new ComponentException(ErrorCodes.INVALID_VALUE, message, null);
  }

  public long code() {
    return code;
  }

  /** For an error from the runtime or a subflow, this is made of maps, lists and plain values. */
  public @Nullable Object data() {
    return data;
  }
}
