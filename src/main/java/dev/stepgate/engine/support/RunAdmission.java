package dev.stepgate.engine.support;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Labels;
import dev.stepgate.flow.expr.HookScope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.util.List;

/** What a flow asks for before a root run of it starts. */
public final class RunAdmission {
  private static final int MAX_VIOLATIONS_SHOWN = 3;

  private RunAdmission() {}

  /**
   * The spec with the flow's own labels added. It fails if the flow is strict and the request does
   * not fit it.
   */
  public static Future<RunSpec> admit(RunSpec spec, Limits limits) {
    Flow flow = spec.program().flow();
    List<String> missing =
        flow.isStrict() ? flow.variables().missingFrom(spec.variables()) : List.of();
    if (!missing.isEmpty()) {
      return Future.failedFuture(
          new RpcException(
              ErrorCodes.INVALID_VALUE,
              "missingVariable",
              "the flow needs the variable `"
                  + missing.get(0)
                  + "`; "
                  + spec.howToGive(missing.get(0))));
    }
    boolean checksInput = flow.isStrict() && flow.schemas().part("input") != null;
    if (!checksInput && flow.labels().isEmpty()) {
      return Future.succeededFuture(spec);
    }
    return Offload.always(
        () -> {
          if (checksInput) {
            requireFittingInputs(spec);
          }
          return labelled(spec, limits);
        });
  }

  private static void requireFittingInputs(RunSpec spec) {
    for (int item = 0; item < spec.inputs().size(); item++) {
      List<String> violations =
          spec.program().flow().schemas().inputWarnings(spec.inputs().get(item));
      if (!violations.isEmpty()) {
        String shown =
            String.join(
                "; ", violations.subList(0, Math.min(MAX_VIOLATIONS_SHOWN, violations.size())));
        throw new RpcException(
            ErrorCodes.INVALID_VALUE,
            "invalidInput",
            spec.secrets().redact(shown)
                + " (item "
                + item
                + "). The flow is strict, so no item was started");
      }
    }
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
