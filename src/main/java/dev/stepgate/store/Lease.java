package dev.stepgate.store;

import java.util.UUID;

/**
 * The right to write to a tree.
 *
 * @param nextSequence one more than the sequence of the tree's last entry
 * @param recoveries what the last commit said, plus the claims since; the engine gives it its
 *     meaning
 */
public record Lease(UUID rootRunId, long epoch, long nextSequence, int recoveries) {}
