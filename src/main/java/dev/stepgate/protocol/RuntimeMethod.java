package dev.stepgate.protocol;

import dev.stepgate.json.Json;
import java.util.Arrays;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** The methods that a worker may call back, over all releases. */
public enum RuntimeMethod {
  PUT_BLOB("blobs/put"),
  GET_BLOB("blobs/get"),
  EVALUATE_FLOW("flows/evaluate"),
  GET_METADATA("flows/get_metadata"),
  SUBMIT_BATCH("flows/submit_batch"),
  GET_BATCH("flows/get_batch"),
  SUBMIT_RUN("runs/submit"),
  GET_RUN("runs/get");

  private static final Map<String, RuntimeMethod> BY_NAME =
      Arrays.stream(values())
          .collect(Collectors.toUnmodifiableMap(RuntimeMethod::wireName, method -> method));

  private final String wireName;

  RuntimeMethod(String wireName) {
    this.wireName = wireName;
  }

  public static @Nullable RuntimeMethod named(String wireName) {
    return BY_NAME.get(wireName);
  }

  public String wireName() {
    return wireName;
  }

  public static RpcException unknown(String name) {
    return new RpcException(
        ErrorCodes.METHOD_NOT_FOUND, "unknownMethod", "there is no method `" + name + "`");
  }

  public boolean startsRun() {
    return this == EVALUATE_FLOW || this == SUBMIT_BATCH || this == SUBMIT_RUN;
  }

  /** Whether the answer comes only once a run has ended. */
  public static boolean waitsOnRun(RpcMessage.Request callback) {
    RuntimeMethod method = named(callback.method());
    return method != null
        && switch (method) {
          case EVALUATE_FLOW -> true;
          case GET_BATCH, SUBMIT_RUN, GET_RUN -> Json.TRUE.equals(callback.params().get("wait"));
          case PUT_BLOB, GET_BLOB, GET_METADATA, SUBMIT_BATCH -> false;
        };
  }
}
