package dev.stepgate.memory;

import java.util.Locale;

/**
 * The pools, in their order. Work that holds memory of one pool waits only for a later one, so
 * every wait ends.
 */
public enum PoolName {
  /** Open connections, and request headers that are still arriving. */
  CONNECTIONS,
  /** Bodies of new requests. Nobody waits for it: a request that does not fit gets 503. */
  REQUESTS,
  /** What open runs and JSON-RPC batches hold, and the in-memory store. */
  RUNS,
  /** Workers' replies and callbacks to gateway calls, and blobs that are being uploaded. */
  REPLIES,
  /** What has been read from the store, until its reader has it. */
  READS,
  /** Short-lived copies, made to hash, parse, store or load a value. */
  SCRATCH;

  /** As metrics and messages write it. */
  public String label() {
    return name().toLowerCase(Locale.ROOT);
  }
}
