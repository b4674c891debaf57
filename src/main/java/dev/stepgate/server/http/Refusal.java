package dev.stepgate.server.http;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.OverQuota;
import java.util.HashMap;
import java.util.Map;

/** A request that is turned away before any work on it, with the HTTP status to say so. */
public final class Refusal extends RuntimeException {
  private final int status;
  private final transient RpcError error;
  private final transient Map<String, String> headers;

  public Refusal(int status, RpcError error) {
    this(status, error, Map.of());
  }

  private Refusal(int status, RpcError error, Map<String, String> headers) {
    super(error.message(), null, false, false);
    this.status = status;
    this.error = error;
    this.headers = headers;
  }

  public static Refusal of(OverQuota quota) {
    return new Refusal(
        429, quota.error(), Map.of("retry-after", Long.toString(quota.retryAfterSeconds())));
  }

  /** The status for a call that was shed: 429 for its team's load, and 503 for everybody's. */
  public static int statusOfShed(RpcError error) {
    return error.code() == ErrorCodes.OVER_QUOTA ? 429 : 503;
  }

  public int status() {
    return status;
  }

  public RpcError error() {
    return error;
  }

  /** The same refusal, whose answer has that header too. */
  public Refusal withHeader(String name, String value) {
    Map<String, String> more = new HashMap<>(headers);
    more.put(name, value);
    return new Refusal(status, error, more);
  }

  public Map<String, String> headers() {
    return headers;
  }
}
