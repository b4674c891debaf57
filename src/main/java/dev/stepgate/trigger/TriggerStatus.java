package dev.stepgate.trigger;

import dev.stepgate.flow.Trigger;
import java.time.Instant;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * A trigger's current status. {@code index} is its place among the flow's triggers, and {@code
 * problem} its last error on this replica.
 */
public record TriggerStatus(
    String flowName,
    int index,
    Trigger trigger,
    @Nullable Instant lastFiredAt,
    @Nullable UUID lastRunId,
    @Nullable Instant nextFiringAt,
    int queued,
    boolean isPaused,
    SkipRecord skipped,
    @Nullable String problem) {}
