package dev.stepgate.flow.read;

import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Labels;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.json.Json;
import java.util.LinkedHashMap;
import java.util.Map;

/** Reads the {@code labels} of a flow or a trigger: an expression for each key. */
final class LabelsReader {
  private LabelsReader() {}

  static Map<String, Expression> read(
      Section owner, ReadContext flow, ExpressionReader expressions) {
    Json written = owner.nonEmptyObject("labels");
    if (written == null) {
      return Map.of();
    }
    Map<String, Json> members = written.members();
    if (members.size() > Labels.MAX_COUNT) {
      throw new FlowException(
          owner.at("labels"), "`labels` can hold at most " + Labels.MAX_COUNT + " labels");
    }
    Section labels = new Section(members, owner.at("labels"));
    Map<String, Expression> read = new LinkedHashMap<>();
    flow.normal().name("labels").beginObject();
    for (String key : members.keySet()) {
      labels.locatingErrors(
          key,
          () -> {
            Labels.requireKey(key);
            return key;
          });
      Expression value = expressions.optional(labels, key);
      if (value == null) {
        throw new FlowException(labels.at(key), "the label `" + key + "` has no value");
      }
      read.put(key, value);
    }
    flow.normal().endObject();
    return read;
  }
}
