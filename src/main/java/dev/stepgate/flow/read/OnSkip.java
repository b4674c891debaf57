package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What a {@code $from} gives for a step that was skipped, in any of Stepflow 0.7's spellings. */
final class OnSkip {
  private OnSkip() {}

  /** Reads the value and writes its normal form. Null means that the reference is skipped too. */
  static @Nullable Json read(Section form, ReadContext flow) {
    Json value = valueIfSkipped(form, flow.notes());
    if (value != null) {
      flow.normal()
          .put(
              "onSkip",
              Json.object().put("action", "useDefault").put("defaultValue", value).build());
    }
    return value;
  }

  private static @Nullable Json valueIfSkipped(Section form, List<Diagnostic> notes) {
    Section onSkip = form.section("onSkip", "on_skip");
    String flatAction = form.optionalString("$on_skip");
    Json flatValue = form.optional("$default");
    if (onSkip == null) {
      return flatAction == null ? null : ifSkipped(flatAction, flatValue, form.at("$on_skip"));
    }
    Json value = onSkip.optional(StepReader.spellings("defaultValue"));
    String action = onSkip.string("action");
    onSkip.noteUnknownKeys(notes);
    return ifSkipped(action, value, onSkip.at("action"));
  }

  private static @Nullable Json ifSkipped(String action, @Nullable Json value, JsonPath at) {
    return OnErrorReader.action(action, List.of("useDefault", "skip"), at).equals("skip")
        ? null
        : requireNonNullElse(value, Json.NULL);
  }
}
