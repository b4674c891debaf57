package dev.stepgate.flow;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.MergePatch;
import dev.stepgate.json.file.Document;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * The flows under a document's {@code flows} key, and helpers for steps that name a flow's file.
 */
public final class NamedFlows {
  public static final NamedFlows NONE = new NamedFlows(Map.of(), null);

  /** The flows as written, each without access to its siblings. See {@link #runnable}. */
  private final Map<String, Flow> bodies;

  private final @Nullable Json json;
  private final Map<String, Flow> runnable = new ConcurrentHashMap<>(0);

  public NamedFlows(Map<String, Flow> bodies, @Nullable Json json) {
    this.bodies = bodies;
    this.json = json;
  }

  public static JsonPath placeOf(String name) {
    return JsonPath.ROOT.field("flows").field(name);
  }

  public static boolean namesFile(String name) {
    return Document.Format.of(name).isPresent();
  }

  /** Returns the written flow with each step's {@code flow: some-file.yaml} replaced by an id. */
  public static Json withIds(Json written, BiFunction<String, JsonPath, String> idOfFile) {
    Json named = written.get("flows");
    Map<String, Json> flows =
        named != null && named.isObject() ? named.members() : new LinkedHashMap<>();
    Json document = withIds(written, JsonPath.ROOT, flows.keySet(), idOfFile);
    if (flows.isEmpty()) {
      return document;
    }
    flows.replaceAll((name, body) -> withIds(body, placeOf(name), flows.keySet(), idOfFile));
    return MergePatch.replacing(document, "flows", Json.object(flows));
  }

  private static Json withIds(
      Json flow, JsonPath at, Set<String> names, BiFunction<String, JsonPath, String> idOfFile) {
    Json list = flow.get("steps");
    List<Json> steps = list != null && list.isArray() ? list.elements() : List.of();
    boolean changed = false;
    for (int index = 0; index < steps.size(); index++) {
      Json target = steps.get(index).get("flow");
      if (target != null
          && target.isString()
          && namesFile(target.asString())
          && !names.contains(target.asString())) {
        String id = idOfFile.apply(target.asString(), at.field("steps").index(index).field("flow"));
        steps.set(index, MergePatch.replacing(steps.get(index), "flow", Json.of(id)));
        changed = true;
      }
    }
    return changed ? MergePatch.replacing(flow, "steps", Json.array(steps)) : flow;
  }

  /** The flows by name. They are for reading; {@link #runnable} gives one to run. */
  public Map<String, Flow> named() {
    return bodies;
  }

  /**
   * The named flow as a document of its own. It includes its siblings, so that it can call them.
   */
  public Flow runnable(String name) {
    return runnable.computeIfAbsent(
        name, first -> requireNonNull(bodies.get(name)).withSiblings(this));
  }

  /** The normal form of {@code flows}, or null if there are none. */
  public @Nullable Json json() {
    return json;
  }
}
