package dev.stepgate.engine.support;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Labels;
import dev.stepgate.flow.expr.HookScope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.Limits;
import io.vertx.core.Future;

/** What a flow asks for before a root run of it starts. */
public final class RunAdmission {
  private RunAdmission() {}

  /** The spec with the flow's own labels added. */
  public static Future<RunSpec> admit(RunSpec spec, Limits limits) {
    Flow flow = spec.program().flow();
    return flow.labels().isEmpty()
        ? Future.succeededFuture(spec)
        : Offload.always(() -> labelled(spec, limits));
  }

  /** As for a hook of the whole run, there is an {@code input} only if there is one item. */
  private static RunSpec labelled(RunSpec spec, Limits limits) {
    Flow flow = spec.program().flow();
    HookScope scope =
        new HookScope(
            spec.inputs().size() == 1 ? spec.inputs().get(0) : Json.NULL,
            flow.variables().resolve(spec.variables()),
            limits,
            cost -> {});
    return spec.withLabels(
        spec.labels().orElse(Labels.computed(flow.labels(), scope, spec.secrets()::redact)));
  }
}
