package dev.stepgate.protocol;

import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPlan;
import dev.stepgate.memory.PoolName;

/**
 * The {@code limits} section of the config.
 *
 * @param maxMessageBytes one request, reply or event, or a blob that is not streamed
 * @param maxBlobBytes an uploaded blob
 * @param maxBufferedBytes the bodies of new requests held at once
 * @param maxDepth the nesting of JSON and YAML
 */
public record Limits(
    int maxMessageBytes,
    long maxBufferedBytes,
    int maxDepth,
    int maxBatchItems,
    int maxSubflowDepth,
    long maxBlobBytes) {

  public static Limits defaults() {
    return new Limits(
        MemoryPlan.DEFAULT.maxMessageBytes(),
        MemoryPlan.DEFAULT.size(PoolName.REQUESTS),
        Json.DEFAULT_MAX_DEPTH,
        1_000_000,
        64,
        5L << 30);
  }

  /** How this process divides its heap under these limits. */
  public MemoryPlan memoryPlan() {
    return MemoryPlan.DEFAULT.withMessagesOf(maxMessageBytes).withRequestsOf(maxBufferedBytes);
  }

  public RpcError blobTooLarge() {
    return RpcError.of(
        ErrorCodes.LIMIT,
        "maxBlobBytes",
        "the blob is larger than limits.maxBlobBytes (" + maxBlobBytes + " bytes)");
  }

  /** The error for something, such as "the reply", that is over {@link #maxMessageBytes}. */
  public RpcError tooLarge(String what) {
    return RpcError.of(
        ErrorCodes.LIMIT,
        "maxMessageBytes",
        what + " is larger than limits.maxMessageBytes (" + maxMessageBytes + " bytes)");
  }
}
