package dev.stepgate.store;

import dev.stepgate.flow.Labels;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * The part of a run's summary that most runs lack.
 *
 * @param caller who started the root run, such as {@code token:ci}; null if nobody known did
 * @param team the team that the root run belongs to
 * @param error the failure of the item that failed first
 * @param swallowed the first failure, here or in a subflow, that did not fail its item and that no
 *     {@code onError} handled
 * @param resumedBy the latest run that resumes this one. The store sets it when it is given that
 *     run
 */
public record RunDetails(
    Labels labels,
    @Nullable String caller,
    @Nullable String team,
    @Nullable RunFailure error,
    @Nullable RunFailure swallowed,
    @Nullable UUID resumedFrom,
    @Nullable UUID resumedBy) {
  public static final RunDetails NONE =
      new RunDetails(Labels.NONE, null, null, null, null, null, null);

  /** The details of a new run. */
  public static RunDetails of(
      Labels labels, @Nullable String caller, @Nullable String team, @Nullable UUID resumedFrom) {
    return labels.isEmpty() && caller == null && team == null && resumedFrom == null
        ? NONE
        : new RunDetails(labels, caller, team, null, null, resumedFrom, null);
  }

  public RunDetails withError(RunFailure first) {
    return new RunDetails(labels, caller, team, first, swallowed, resumedFrom, resumedBy);
  }

  public RunDetails withSwallowed(RunFailure first) {
    return new RunDetails(labels, caller, team, error, first, resumedFrom, resumedBy);
  }

  public RunDetails withSuccessor(UUID runId) {
    return new RunDetails(labels, caller, team, error, swallowed, resumedFrom, runId);
  }

  /** About how many bytes they take. */
  public int weight() {
    return labels.weight()
        + (caller == null ? 0 : caller.length())
        + (error == null ? 0 : error.weight())
        + (swallowed == null ? 0 : swallowed.weight());
  }
}
