package dev.stepgate.flow.read;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.FlowException;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spelling;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * What the readers of one flow's parts share.
 *
 * @param fallbacks by id, the index of the step that falls back on it
 * @param subflows the names under the document's {@code flows}
 * @param definitions the flow's {@code $defs}
 * @param normal where the normal form is being written
 */
record ReadContext(
    Map<String, Integer> indexes,
    Map<String, Integer> fallbacks,
    Set<String> subflows,
    @Nullable Json definitions,
    boolean version07,
    List<Diagnostic> notes,
    JsonWriter normal) {
  ExpressionReader expressions(VisibleNames names) {
    return new ExpressionReader(this, names, new ArrayList<>());
  }

  /** The index of a step that has to exist. */
  int require(String id, JsonPath at) {
    Integer index = indexes.get(id);
    if (index == null) {
      throw new FlowException(
          at, "there is no step `" + id + "`" + Spelling.hint(id, indexes.keySet()));
    }
    return index;
  }
}
