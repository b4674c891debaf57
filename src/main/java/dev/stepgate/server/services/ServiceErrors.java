package dev.stepgate.server.services;

import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.FlowException;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.quota.OverQuota;
import dev.stepgate.server.http.Refusal;

/** Turns the failures of the engine and the stores into refusals with an HTTP status. */
public final class ServiceErrors {
  private ServiceErrors() {}

  public static Refusal refusal(int status, String message) {
    return new Refusal(status, new RpcError(status, message, null));
  }

  /** A failure that is not expected is returned as it is. */
  public static Throwable asRefusal(Throwable failure) {
    if (failure instanceof OverQuota quota) {
      return Refusal.of(quota);
    } else if (failure instanceof RpcException rpc) {
      return new Refusal(status(rpc.error()), rpc.error());
    } else if (failure instanceof StateConflict) {
      return refusal(409, RpcError.describe(failure));
    } else if (failure instanceof FlowException) {
      return refusal(422, RpcError.describe(failure));
    } else if (failure instanceof JsonException) {
      return refusal(400, RpcError.describe(failure));
    }
    return failure;
  }

  private static int status(RpcError error) {
    return switch ((int) error.code()) {
      case ErrorCodes.NOT_FOUND -> 404;
      case ErrorCodes.INVALID_VALUE -> 400;
      case ErrorCodes.LIMIT -> 413;
      default ->
          error.range() == ErrorRange.TRANSPORT || error.code() == ErrorCodes.CANCELLED ? 503 : 500;
    };
  }
}
