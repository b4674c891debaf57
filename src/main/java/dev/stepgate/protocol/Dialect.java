package dev.stepgate.protocol;

import dev.stepgate.json.Json;
import java.util.Locale;

/**
 * The two variants of Stepflow's protocol, named for the case of their handshake's keys. No finer
 * distinction is needed, because no callback has different meanings in different releases.
 */
public enum Dialect {
  /** Releases up to 0.9. */
  SNAKE,
  /** 0.10 and 0.11. */
  CAMEL;

  /** The dialect of a worker that answered {@code initialize} with this. */
  public static Dialect ofWorker(Json result) {
    return result.get("serverProtocolVersion") != null ? CAMEL : SNAKE;
  }

  /** The dialect of a caller that sent {@code initialize} with these params. */
  public static Dialect ofCaller(Json params) {
    return params.get("runtimeProtocolVersion") != null ? CAMEL : SNAKE;
  }

  public String label() {
    return name().toLowerCase(Locale.ROOT);
  }

  /**
   * Gives a component's failure the code {@code COMPONENT_FAILED}. Workers before 0.11 report it
   * under codes that would not be retried.
   */
  public RpcError executeError(RpcError error) {
    boolean flattened =
        error.code() == ErrorCodes.INVALID_INPUT
            && (this == SNAKE || error.message().startsWith("Component execution failed"));
    boolean thrown = error.code() == ErrorCodes.WORKER_ERROR && this == SNAKE;
    return flattened || thrown
        ? new RpcError(ErrorCodes.COMPONENT_FAILED, error.message(), error.data())
        : error;
  }
}
