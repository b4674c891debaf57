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
 * The state that the readers of one flow share.
 *
 * @param indexes the index of each step, by id
 * @param fallbacks for the id of each fallback step, the index of the step that falls back on it
 * @param subflows the names under the document's {@code flows}
 * @param definitions the flow's {@code $defs}
 * @param normal where the normal form is being written
 */
record ReadContext(
    Map<String, Integer> indexes,
    Map<String, Integer> fallbacks,
    Set<String> subflows,
    @Nullable Json definitions,
    boolean strict,
    boolean version07,
    List<Diagnostic> notes,
    JsonWriter normal) {
  ExpressionReader expressions(VisibleNames names) {
    return new ExpressionReader(this, names, new ArrayList<>());
  }

  /** The index of the step with that id. Throws if there is none. */
  int require(String id, JsonPath at) {
    Integer index = indexes.get(id);
    if (index == null) {
      throw new FlowException(
          at, "there is no step `" + id + "`" + Spelling.hint(id, indexes.keySet()));
    }
    return index;
  }
}
