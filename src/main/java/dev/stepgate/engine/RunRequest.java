package dev.stepgate.engine;

import dev.stepgate.component.Caller;
import dev.stepgate.flow.Labels;
import dev.stepgate.json.Json;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A root run to start.
 *
 * @param inputs one for each item
 * @param idempotencyKey a request that repeats it gets the same run
 */
public record RunRequest(
    String flowId,
    List<Json> inputs,
    @Nullable Json variables,
    @Nullable Json overrides,
    @Nullable Integer maxConcurrency,
    @Nullable String idempotencyKey,
    Caller caller,
    Labels labels) {

  /** A request with no known caller, as the local commands make. */
  public RunRequest(
      String flowId,
      List<Json> inputs,
      @Nullable Json variables,
      @Nullable Json overrides,
      @Nullable Integer maxConcurrency,
      @Nullable String idempotencyKey) {
    this(flowId, inputs, variables, overrides, maxConcurrency, idempotencyKey, Caller.ANONYMOUS);
  }

  /** A request without labels. */
  public RunRequest(
      String flowId,
      List<Json> inputs,
      @Nullable Json variables,
      @Nullable Json overrides,
      @Nullable Integer maxConcurrency,
      @Nullable String idempotencyKey,
      Caller caller) {
    this(flowId, inputs, variables, overrides, maxConcurrency, idempotencyKey, caller, Labels.NONE);
  }

  public RunRequest withLabels(Labels others) {
    return new RunRequest(
        flowId, inputs, variables, overrides, maxConcurrency, idempotencyKey, caller, others);
  }

  public static RunRequest of(String flowId, List<Json> inputs) {
    return new RunRequest(flowId, inputs, null, null, null, null);
  }
}
