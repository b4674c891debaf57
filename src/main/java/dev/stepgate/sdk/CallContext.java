package dev.stepgate.sdk;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.file.Document;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RunReplies;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RuntimeMethod;
import java.util.List;
import java.util.Optional;

/**
 * What a component knows about its call, and may ask of the runtime. The requests block, may be
 * made from any thread until the component returns, and throw {@link ComponentException}.
 */
public final class CallContext {
  private final int attempt;
  private final Fields ids;
  private final Orchestrator runtime;
  private final Values values;

  /** The way to the runtime that made the call. */
  interface Orchestrator {
    Json ask(RuntimeMethod method, JsonWriter params);
  }

  CallContext(int attempt, Fields ids, Orchestrator runtime, Values values) {
    this.attempt = attempt;
    this.ids = ids;
    this.runtime = runtime;
    this.values = values;
  }

  /** Counts from 1, over retries of every kind. */
  public int attempt() {
    return attempt;
  }

  public Optional<String> runId() {
    return id("run_id");
  }

  public Optional<String> stepId() {
    return id("step_id");
  }

  /** The trace that the call is part of, as 32 hex digits. */
  public Optional<String> traceId() {
    return id("trace_id");
  }

  /** The span that the component's own spans belong under, as 16 hex digits. */
  public Optional<String> spanId() {
    return id("span_id");
  }

  /** Stores a value as JSON and returns its id. */
  public String putBlob(Object value) {
    return put(values.write(value), "data");
  }

  public <T> T getBlob(String id, Class<T> type) {
    return values.read(
        member(runtime.ask(RuntimeMethod.GET_BLOB, Json.object().put("blob_id", id)), "data"),
        type);
  }

  /** Stores a flow, given as YAML or JSON text, and returns the id to run it by. */
  public String putFlow(String text) {
    return put(
        Document.parse("the flow", text.getBytes(UTF_8), Document.Format.YAML).value(), "flow");
  }

  /** Runs a subflow and returns its output; if it fails, throws its error. */
  public <T> T runFlow(String flowId, Object input, Class<T> outputType) {
    return runBatch(flowId, List.of(input), outputType).get(0);
  }

  /** Runs a subflow on each input and returns the outputs in order, or throws the first error. */
  public <T> List<T> runBatch(String flowId, List<?> inputs, Class<T> outputType) {
    RunReport run =
        RunReplies.readRunStatus(
            runtime.ask(
                RuntimeMethod.SUBMIT_RUN,
                Json.object()
                    .put("flowId", flowId)
                    .put("inputs", values.write(inputs))
                    .put("wait", true)));
    // Some runtimes end a wait after a while, whether or not the run has ended.
    while (!run.status().hasEnded()) {
      run =
          RunReplies.readRunStatus(
              runtime.ask(
                  RuntimeMethod.GET_RUN,
                  Json.object()
                      .put("runId", run.runId().toString())
                      .put("wait", true)
                      .put("includeResults", true)));
    }
    return requireNonNullElse(run.results(), List.<ItemReport>of()).stream()
        .map(item -> values.read(output(item), outputType))
        .toList();
  }

  private Json output(ItemReport item) {
    if (item.result() instanceof FlowResult.Success success) {
      return success.value();
    }
    throw item.result() instanceof FlowResult.Failed failed
        ? values.exception(failed.error())
        : ComponentException.failed("item " + item.index() + " of the subflow has no output");
  }

  private String put(Json data, String type) {
    return member(
            runtime.ask(
                RuntimeMethod.PUT_BLOB, Json.object().put("data", data).put("blob_type", type)),
            "blob_id")
        .asString();
  }

  private static Json member(Json result, String name) {
    return Fields.of(result, "result").required(name);
  }

  private Optional<String> id(String name) {
    return Optional.ofNullable(ids.optionalString(name));
  }
}
