package dev.stepgate.store;

import dev.stepgate.protocol.RunStatus;
import java.util.UUID;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Which runs to list: those that meet every condition that is not null. */
public record RunQuery(
    @Nullable RunStatus status,
    @Nullable String flowName,
    @Nullable UUID rootRunId,
    @Nullable UUID parentRunId,
    @Nullable Integer maxDepth,
    RunFilter filter,
    int offset,
    int limit) {

  /** The runs of a tree that have not ended. */
  public static RunQuery openIn(UUID rootRunId) {
    return new RunQuery(
        RunStatus.RUNNING, null, rootRunId, null, null, RunFilter.NONE, 0, Integer.MAX_VALUE);
  }

  public RunQuery with(RunFilter other) {
    return new RunQuery(status, flowName, rootRunId, parentRunId, maxDepth, other, offset, limit);
  }

  /** Tests everything but {@link RunFilter#waiting}. */
  public Predicate<RunRow> matcher() {
    Predicate<RunRow> passesFilter = filter.matcher();
    return run ->
        (status == null || status == run.status())
            && (flowName == null || flowName.equals(run.flowName()))
            && (rootRunId == null || rootRunId.equals(run.rootRunId()))
            && (parentRunId == null || parentRunId.equals(run.parentRunId()))
            && (maxDepth == null || run.depth() <= maxDepth)
            && passesFilter.test(run);
  }
}
