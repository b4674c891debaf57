package dev.stepgate.flow.read;

import dev.stepgate.json.Json;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Detects a flow written for Stepflow 0.7: it uses {@code $from}, and none of the newer forms. */
final class Version07 {
  private boolean sawFrom;

  private Version07() {}

  static boolean describes(List<Section> steps, @Nullable Json output) {
    Version07 scan = new Version07();
    return scan.isOld(output) && steps.stream().allMatch(scan::isOld) && scan.sawFrom;
  }

  private boolean isOld(Section step) {
    Section onError = step.section(StepReader.spellings("onError"));
    return isOld(step.optional("input"))
        && isOld(step.optional(StepReader.spellings("skipIf")))
        && (onError == null || isOld(onError.optional(StepReader.spellings("defaultValue"))));
  }

  private boolean isOld(@Nullable Json expression) {
    if (expression != null && expression.isArray()) {
      return allOld(expression.elements());
    } else if (expression == null || !expression.isObject()) {
      return true;
    }
    Map<String, Json> members = expression.members();
    ExpressionForm form = ExpressionForm.of(members);
    sawFrom |= form == ExpressionForm.FROM;
    return form == null
        ? allOld(members.values())
        : form == ExpressionForm.FROM || form == ExpressionForm.LITERAL;
  }

  private boolean allOld(Collection<Json> expressions) {
    for (Json expression : expressions) {
      if (!isOld(expression)) {
        return false;
      }
    }
    return true;
  }
}
