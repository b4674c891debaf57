package dev.stepgate.json.file;

import dev.stepgate.json.JsonPath;
import java.util.Map;

/** Where a value and each of its parts are written. */
record Outline(Position position, Map<JsonPath.Part, Outline> parts) {
  Outline at(Position other) {
    return new Outline(other, parts);
  }

  Position nearest(JsonPath path) {
    Outline found = this;
    for (JsonPath.Part part : path.parts()) {
      Outline inner = found.parts.get(part);
      if (inner == null) {
        break;
      }
      found = inner;
    }
    return found.position;
  }
}
