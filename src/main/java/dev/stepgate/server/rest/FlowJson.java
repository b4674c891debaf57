package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What the API says about a flow besides its text. */
final class FlowJson {
  private FlowJson() {}

  /** The graph: each step with the steps that it may need. */
  static Json steps(List<Step> steps) {
    JsonWriter out = new JsonWriter().beginArray();
    for (Step step : steps) {
      out.beginObject()
          .put("id", step.id())
          .put("component", step.calling().target().label())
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

  static Json examples(Flow flow) {
    return Json.array(
        Stream.of(flow.examples(), member(flow.test(), "cases"))
            .flatMap(list -> list == null ? Stream.empty() : list.elements().stream())
            .map(
                example ->
                    Json.object()
                        .put("name", example.get("name"))
                        .put("description", example.get("description"))
                        .put("input", requireNonNullElse(example.get("input"), Json.NULL))
                        .build())
            .toList());
  }

  static @Nullable Json member(@Nullable Json object, String name) {
    Json value = object == null ? null : object.get(name);
    return value == null || value.isNull() ? null : value;
  }
}
