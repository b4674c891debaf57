package dev.stepgate.trigger;

import dev.stepgate.flow.Trigger;
import java.time.Instant;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** A trigger's current status. {@code problem} is its last error on this replica. */
public record TriggerStatus(
    String flowName,
    Trigger trigger,
    @Nullable Instant lastFiredAt,
    @Nullable UUID lastRunId,
    @Nullable Instant nextFiringAt,
    int queued,
    @Nullable String problem) {}
