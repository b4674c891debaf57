package dev.stepgate.memory;

import static java.util.Objects.requireNonNull;

import java.util.EnumMap;
import java.util.Map;

/**
 * How a heap is divided. This is the only class that reads the heap's size.
 *
 * <p>The pools share four fifths of the heap. The rest is for the program itself, its caches and
 * the collector. Each pool that a message passes through holds at least one of the largest size.
 */
public final class MemoryPlan {
  private static final long MIB = 1 << 20;

  /** What the program needs before it has any work. It matters only in a small heap. */
  private static final long PROGRAM_BYTES = 16 * MIB;

  private static final long MAX_ANSWER_BYTES = 1 << 30;

  /** The plan for this process, with default limits. */
  public static final MemoryPlan DEFAULT = forHeap(Runtime.getRuntime().maxMemory());

  private final long heapBytes;
  private final int maxMessageBytes;
  private final Map<PoolName, Long> sizes = new EnumMap<>(PoolName.class);

  /** {@code requestBytes} is 0 to leave the size of that pool to the plan. */
  private MemoryPlan(long heapBytes, long messageBytes, long requestBytes) {
    this.heapBytes = heapBytes;
    this.maxMessageBytes = (int) Math.min(messageBytes, Math.max(MIB, heapBytes / 11 / MIB * MIB));
    long budget = Math.min(heapBytes / 5 * 4, Math.max(0, heapBytes - PROGRAM_BYTES) / 20 * 17);
    long oneMessage = MessagePool.sizeToHold(maxMessageBytes);
    long connections = Math.max(budget / 10, MIB);
    long replies = Math.max(budget / 10, oneMessage);
    long scratch = Math.max(budget / 12, 2L * maxMessageBytes);
    // A run must have room for its input and for one reply.
    long leastRuns = 2 * oneMessage;
    long left = budget - connections - replies - scratch - leastRuns;
    long usualRequests = Math.max(budget / 8, oneMessage);
    long requests =
        requestBytes == 0
            ? usualRequests
            : Math.min(
                requestBytes, Math.max(usualRequests, Math.min(heapBytes / 4, left - oneMessage)));
    long reads = Math.max(Math.min(budget / 5, left - requests), oneMessage);
    sizes.put(PoolName.CONNECTIONS, connections);
    sizes.put(PoolName.REQUESTS, requests);
    sizes.put(PoolName.RUNS, leastRuns + Math.max(0, left - requests - reads));
    sizes.put(PoolName.REPLIES, replies);
    sizes.put(PoolName.READS, reads);
    sizes.put(PoolName.SCRATCH, scratch);
  }

  /** The largest message is a fifteenth of the heap, in whole MiB from 1 to 64. */
  public static MemoryPlan forHeap(long heapBytes) {
    return new MemoryPlan(heapBytes, Math.min(64, Math.max(1, heapBytes / 15 / MIB)) * MIB, 0);
  }

  /**
   * The same heap with messages up to that size, or up to an eleventh of the heap if that is less.
   */
  public MemoryPlan withMessagesOf(long bytes) {
    return new MemoryPlan(heapBytes, bytes, 0);
  }

  /** The same with a {@code requests} pool of that size, or as near as the other pools allow. */
  public MemoryPlan withRequestsOf(long bytes) {
    return new MemoryPlan(heapBytes, maxMessageBytes, bytes);
  }

  public long heapBytes() {
    return heapBytes;
  }

  public int maxMessageBytes() {
    return maxMessageBytes;
  }

  public long size(PoolName pool) {
    return requireNonNull(sizes.get(pool));
  }

  /** The results of a run in one REST answer. */
  public long maxAnswerBytes() {
    return Math.min(size(PoolName.READS), MAX_ANSWER_BYTES);
  }

  /** The same where they are copied once more: in a JSON-RPC answer, a step or a resumed run. */
  public long maxCopiedResultBytes() {
    return Math.min(maxAnswerBytes(), heapBytes / 10);
  }

  /** The elements of a list that is taken apart, since each takes far more than its text. */
  public long maxElements() {
    return heapBytes / 200;
  }

  /** The default of {@code server.maxConnections}. */
  public int maxConnections() {
    return (int) Math.min(Integer.MAX_VALUE, heapBytes / (32 << 10));
  }

  /** The text of the flows that are kept compiled; compiled, they take several times that. */
  public long flowCacheBytes() {
    return heapBytes / 128;
  }
}
