package dev.stepgate.component;

import dev.stepgate.flow.Flow;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RunReport;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * How a component starts flows and waits for them; the engine implements it. Futures fail with an
 * {@link dev.stepgate.protocol.RpcException}: {@code NOT_FOUND} for an unknown flow or run, {@code
 * INVALID_VALUE} for a malformed flow or override, {@code LIMIT}, {@code SHED} or {@code
 * CANCELLED}.
 */
public interface Subflows {
  /** The flow to run. */
  sealed interface Source {
    record Stored(String flowId) implements Source {}

    record Inline(Json flow) implements Source {}

    /** One of the named flows of the asking run, which passes its variables on. */
    record Named(Flow flow, @Nullable Json variables) implements Source {}
  }

  /**
   * A run to start.
   *
   * @param key makes a retry safe: if a later attempt of the call submits the same key, flow and
   *     inputs, it gets the earlier run and starts no new one, unless that run failed
   */
  record Submission(
      Source flow,
      List<Json> inputs,
      @Nullable Integer maxConcurrency,
      @Nullable Json overrides,
      @Nullable String key) {}

  /**
   * The {@code metadata} of a flow, and of the step asked for if the flow has it.
   *
   * @param version07 whether the flow is written as for Stepflow 0.7
   */
  record Metadata(Json flow, @Nullable Json step, boolean version07) {}

  /** Starts a run: a child of the requester's run, or a root run for a gateway call. */
  Future<RunReport> submit(Requester requester, Submission submission);

  /** The run as it is now. */
  Future<RunReport> report(Requester requester, UUID runId, boolean withResults);

  /**
   * The run once it has ended, or as it is when {@code timeout} passes. Meanwhile a waiting step
   * does not count against its run's {@code maxConcurrency}.
   */
  Future<RunReport> await(
      Requester requester, UUID runId, @Nullable Duration timeout, boolean withResults);

  /** How many runs lie above this one. */
  Future<Integer> depthOf(Requester requester, UUID runId);

  Future<Metadata> metadata(String flowId, @Nullable String stepId);

  /**
   * Starts a run and returns its results once it has ended, or as it is when the timeout passes.
   */
  default Future<RunReport> run(
      Requester requester, Submission submission, @Nullable Duration timeout) {
    return submit(requester, submission)
        .compose(run -> await(requester, run.runId(), timeout, true));
  }
}
