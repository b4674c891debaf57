package dev.stepgate.flow.read;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.util.LinkedHashMap;
import java.util.Map;

/** Reads the flows under a document's {@code flows} key. */
final class NamedFlowsReader {
  private static final int MAX_FLOWS = 256;

  private NamedFlowsReader() {}

  static NamedFlows read(Section document, boolean strict) {
    Json written = document.nonEmptyObject("flows");
    if (written == null) {
      return NamedFlows.NONE;
    }
    Map<String, Json> members = written.members();
    if (members.size() > MAX_FLOWS) {
      throw new FlowException(
          document.at("flows"), "`flows` can hold at most " + MAX_FLOWS + " flows");
    }
    Map<String, Flow> bodies = new LinkedHashMap<>();
    JsonWriter normal = Json.object();
    members.forEach(
        (name, body) -> {
          try {
            bodies.put(name, FlowReader.readNamed(name, body, members.keySet(), strict));
            normal.put(name, bodies.get(name).json());
          } catch (FlowException e) {
            throw e.inside(NamedFlows.placeOf(name));
          }
        });
    return new NamedFlows(bodies, normal.build());
  }
}
