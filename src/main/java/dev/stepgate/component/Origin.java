package dev.stepgate.component;

import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Where a call comes from: a request to the gateway, or a step of a run. */
public sealed interface Origin {
  /** Who sent the request, or started the step's root run. */
  Caller caller();

  /** How many subflows lie above the call. Deeper calls get their slots first. */
  int depth();

  /** The root run that keeps the call's blobs alive, if there is one. */
  @Nullable UUID keptRun();

  /** True for a step of a run, and false for a request to the gateway. */
  boolean isStep();

  /** The run id that logs and messages show for the call. */
  String runLabel();

  /** Calls with equal keys share one place in a pool's rotation, which keeps its queue fair. */
  Object fairnessKey();

  /** Takes the worker's callbacks to the caller; null where Stepgate answers them itself. */
  @Nullable Callbacks relay();

  /**
   * A request to the gateway.
   *
   * @param client the caller's label, or its address if anonymous; queues are fair between clients
   * @param scope unique to the call and shared by its attempts; it scopes their subflow keys
   * @param runId what the caller's {@code observability} said, like the next two
   * @param relay takes the worker's callbacks to the caller; null where Stepgate answers them
   */
  record Request(
      Caller caller,
      String client,
      UUID scope,
      @Nullable String runId,
      @Nullable String flowId,
      @Nullable String stepId,
      @Nullable Callbacks relay)
      implements Origin {
    public Request(
        Caller caller,
        String client,
        UUID scope,
        @Nullable String runId,
        @Nullable String flowId,
        @Nullable String stepId) {
      this(caller, client, scope, runId, flowId, stepId, null);
    }

    @Override
    public int depth() {
      return 0;
    }

    @Override
    public @Nullable UUID keptRun() {
      return null;
    }

    @Override
    public boolean isStep() {
      return false;
    }

    @Override
    public String runLabel() {
      return runId == null ? scope.toString() : runId;
    }

    @Override
    public Object fairnessKey() {
      return client;
    }
  }

  /**
   * A step of a run.
   *
   * @param rootRunId queues are fair between root runs
   * @param part tells apart several calls of one step; 0 where a step makes one
   */
  record Step(
      Caller caller,
      UUID rootRunId,
      UUID runId,
      String flowId,
      int item,
      String stepId,
      int part,
      int depth,
      @Nullable String rootFlowName)
      implements Origin {
    @Override
    public UUID keptRun() {
      return rootRunId;
    }

    @Override
    public boolean isStep() {
      return true;
    }

    @Override
    public String runLabel() {
      return runId.toString();
    }

    @Override
    public Object fairnessKey() {
      return rootRunId;
    }

    @Override
    public @Nullable Callbacks relay() {
      return null;
    }
  }
}
