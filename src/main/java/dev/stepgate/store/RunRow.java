package dev.stepgate.store;

import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunStatus;
import java.time.Instant;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * The summary of a run. Times are whole milliseconds. Only the status, the items, the details, and
 * the fields that are null while it runs ever change.
 *
 * @param runId a version 7 UUID, so ids sort by creation
 * @param depth 0 for a root run
 * @param key 64 hex digits by which a repeated request finds the run; no two root runs share one
 * @param reason why it was ended without being resumed
 */
public record RunRow(
    UUID runId,
    UUID rootRunId,
    @Nullable UUID parentRunId,
    int depth,
    String flowId,
    @Nullable String flowName,
    @Nullable String key,
    Instant createdAt,
    long createdSequence,
    RunStatus status,
    ItemCounts items,
    @Nullable Instant completedAt,
    @Nullable Long finishedSequence,
    @Nullable String reason,
    RunDetails details) {

  /** The row before anything had happened. */
  public RunRow asCreated() {
    return changed(
        RunStatus.RUNNING, new ItemCounts(items.total(), 0, items.total(), 0, 0), null, null, null);
  }

  public RunRow with(ItemCounts counts) {
    return changed(status, counts, completedAt, finishedSequence, reason);
  }

  public RunRow with(RunDetails newer) {
    return new RunRow(
        runId,
        rootRunId,
        parentRunId,
        depth,
        flowId,
        flowName,
        key,
        createdAt,
        createdSequence,
        status,
        items,
        completedAt,
        finishedSequence,
        reason,
        newer);
  }

  public RunRow ended(
      RunStatus outcome, ItemCounts counts, Instant at, long sequence, @Nullable String why) {
    return changed(outcome, counts, at, sequence, why);
  }

  private RunRow changed(
      RunStatus outcome,
      ItemCounts counts,
      @Nullable Instant at,
      @Nullable Long sequence,
      @Nullable String why) {
    return new RunRow(
        runId,
        rootRunId,
        parentRunId,
        depth,
        flowId,
        flowName,
        key,
        createdAt,
        createdSequence,
        outcome,
        counts,
        at,
        sequence,
        why,
        details);
  }
}
