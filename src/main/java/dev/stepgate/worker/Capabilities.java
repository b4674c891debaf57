package dev.stepgate.worker;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What workers are told at {@code initialize}. When it changes, each instance is greeted again
 * before its next call.
 */
public final class Capabilities {
  private Json own = Json.EMPTY_OBJECT;
  private Json callers = Json.EMPTY_OBJECT;
  private volatile Json initializeParams = params(Json.EMPTY_OBJECT);

  /** Sets what Stepgate itself offers. */
  public synchronized void offer(@Nullable String blobApiUrl, long blobThreshold) {
    JsonWriter offered = Json.object().put("blobApiUrl", blobApiUrl);
    own = (blobThreshold > 0 ? offered.put("blobThreshold", blobThreshold) : offered).build();
    update();
  }

  /**
   * In relay mode, passes the caller's capabilities on to the workers. {@code blobThreshold} is
   * left out, so that workers send values and not references to blobs.
   */
  public synchronized void relay(Json capabilities) {
    Map<String, Json> members = capabilities.members();
    members.remove("blobThreshold");
    members.values().removeIf(Json::isNull);
    callers = Json.object(members);
    update();
  }

  public Json initializeParams() {
    return initializeParams;
  }

  private void update() {
    Map<String, Json> merged = own.members();
    merged.putAll(callers.members());
    initializeParams = params(Json.object(merged));
  }

  /** Stepflow renamed these keys between releases. Each worker reads the spelling that it knows. */
  private static Json params(Json capabilities) {
    return Json.object()
        .put("runtime_protocol_version", 1)
        .put("runtimeProtocolVersion", 1)
        .put("protocol_prefix", "")
        .put("capabilities", capabilities)
        .build();
  }
}
