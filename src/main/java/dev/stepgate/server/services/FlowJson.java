package dev.stepgate.server.services;

import dev.stepgate.flow.Loop;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.util.List;
import java.util.Objects;

/** What the API says about a flow besides its text. */
public final class FlowJson {
  private FlowJson() {}

  /** The graph: each step with the steps that it may need. */
  public static Json steps(List<Step> steps) {
    JsonWriter out = new JsonWriter().beginArray();
    for (Step step : steps) {
      out.beginObject()
          .put("id", step.id())
          .put("component", step.callSpec().target().label())
          .put(
              "loop",
              step.loop() == null
                  ? null
                  : step.loop() instanceof Loop.ForEach ? "forEach" : "repeat")
          .put(
              "needs",
              Json.array(
                  step.references().stream()
                      .map(Reference::step)
                      .filter(Objects::nonNull)
                      .distinct()
                      .map(Json::of)
                      .toList()))
          .endObject();
    }
    return out.endArray().toJson();
  }
}
