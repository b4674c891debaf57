package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Step;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.MergePatch;
import dev.stepgate.json.Spelling;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Merge patches for the steps of one run. */
public final class Overrides {
  public static final Overrides NONE = new Overrides(Map.of());

  private static final int MAX_PATCHES_PER_STEP = 32;

  /** The patches of each step, by step id, in the order in which they apply. */
  private final Map<String, List<Json>> patches;

  private Overrides(Map<String, List<Json>> patches) {
    this.patches = patches;
  }

  /**
   * Reads {@code {steps: {ID: {value: PATCH}}}}, with or without {@code steps}. A step may also
   * have a list of such entries.
   *
   * @throws FlowException if they are malformed
   */
  public static Overrides read(@Nullable Json written) {
    if (written == null || written.isNull()) {
      return NONE;
    }
    Json wrapped = Section.of(written, JsonPath.ROOT, "the overrides").raw("steps");
    if (wrapped != null && wrapped.isNull()) {
      return NONE;
    }
    JsonPath at = wrapped == null ? JsonPath.ROOT : JsonPath.ROOT.field("steps");
    Map<String, List<Json>> patches = new LinkedHashMap<>();
    Section.expect(requireNonNullElse(wrapped, written), Json.Kind.OBJECT, at, "`steps`")
        .members()
        .forEach((id, entries) -> patches.put(id, patches(entries, at.field(id))));
    return new Overrides(patches);
  }

  private static List<Json> patches(Json entries, JsonPath at) {
    if (!entries.isArray()) {
      return List.of(patch(entries, at));
    }
    List<Json> list = entries.elements();
    if (list.size() > MAX_PATCHES_PER_STEP) {
      throw new FlowException(at, "a step can have at most " + MAX_PATCHES_PER_STEP + " overrides");
    }
    return IntStream.range(0, list.size()).mapToObj(i -> patch(list.get(i), at.index(i))).toList();
  }

  private static Json patch(Json entry, JsonPath at) {
    Section override = Section.of(entry, at, "an override");
    String type = override.optionalString("$type");
    if (type != null && !type.equals("merge_patch")) {
      throw new FlowException(
          override.at("$type"), "the `$type` of an override must be merge_patch, not " + type);
    }
    return override.required(Json.Kind.OBJECT, "value");
  }

  /** These overrides, followed by {@code later}. */
  public Overrides then(Overrides later) {
    Map<String, List<Json>> both = new LinkedHashMap<>(patches);
    later.patches.forEach(
        (id, more) ->
            both.merge(id, more, (a, b) -> Stream.concat(a.stream(), b.stream()).toList()));
    return new Overrides(both);
  }

  public Set<String> steps() {
    return patches.keySet();
  }

  public boolean isEmpty() {
    return patches.isEmpty();
  }

  /** The form that {@link #read} takes. */
  public Json toJson() {
    JsonWriter steps = Json.object();
    patches.forEach(
        (id, values) -> {
          List<Json> entries =
              values.stream().map(value -> Json.object().put("value", value).build()).toList();
          steps.put(id, entries.size() == 1 ? entries.get(0) : Json.array(entries));
        });
    return Json.object().put("steps", steps.build()).build();
  }

  /** The flow's normal form, patched. */
  public Json applyTo(Flow flow) {
    Map<String, Json> members = flow.json().members();
    List<Json> steps = members.getOrDefault("steps", Json.array(List.of())).elements();
    patches.forEach(
        (id, values) -> {
          int index = flow.indexOf(id);
          if (index < 0) {
            List<String> ids = flow.steps().stream().map(Step::id).toList();
            throw new FlowException(
                JsonPath.ROOT,
                "an override names the unknown step `" + id + "`" + Spelling.hint(id, ids));
          }
          values.forEach(patch -> steps.set(index, patchStep(steps.get(index), patch)));
        });
    members.put("steps", Json.array(steps));
    return Json.object(members);
  }

  private static Json patchStep(Json step, Json patch) {
    Map<String, Json> changes = inCurrentSpelling(patch);
    Json skip = changes.remove("skip");
    if (skip != null && !skip.isNull()) {
      Section.expect(skip, Json.Kind.BOOLEAN, JsonPath.ROOT, "the `skip` of an override");
      changes.putIfAbsent("skipIf", skip.equals(Json.TRUE) ? Json.TRUE : Json.NULL);
    }
    if (changes.containsKey("component") != changes.containsKey("flow")) {
      changes.put(changes.containsKey("flow") ? "component" : "flow", Json.NULL);
    }
    return MergePatch.apply(step, Json.object(changes), Overrides::patchStepMember);
  }

  private static Json patchStepMember(String key, Json old, Json patch) {
    return switch (key) {
      case "input", "skipIf" -> patchExpression(key, old, patch);
      case "forEach", "repeat", "contract" -> MergePatch.apply(old, patch, Overrides::patchSetting);
      case "onError" ->
          MergePatch.apply(old, patch.isObject() ? Json.object(inCurrentSpelling(patch)) : patch);
      default -> MergePatch.apply(old, patch);
    };
  }

  private static Json patchSetting(String key, Json old, Json patch) {
    return switch (key) {
      case "over", "until", "check" -> patchExpression(key, old, patch);
      default -> MergePatch.apply(old, patch);
    };
  }

  // Rename old keys in the patch. The step has the current names, which take precedence, so a patch
  // under an old name would have no effect.
  private static Map<String, Json> inCurrentSpelling(Json patch) {
    Map<String, Json> members = patch.members();
    for (List<String> spellings : StepReader.SPELLINGS) {
      for (String older : spellings.subList(1, spellings.size())) {
        Json value = members.remove(older);
        if (value != null) {
          members.putIfAbsent(spellings.get(0), value);
        }
      }
    }
    return members;
  }

  /**
   * Patches an expression. Data replaces a reference such as {@code $step} outright: if the two
   * were merged, the reference would still apply and the data would be ignored.
   */
  private static Json patchExpression(String key, Json old, Json patch) {
    if (key.equals(ExpressionForm.LITERAL.key()) || !old.isObject() || !patch.isObject()) {
      return MergePatch.apply(old, patch);
    }
    ExpressionForm form = ExpressionForm.of(old.members());
    return form == null || patch.members().keySet().stream().allMatch(form::owns)
        ? MergePatch.apply(old, patch, Overrides::patchExpression)
        : MergePatch.apply(Json.NULL, patch);
  }
}
