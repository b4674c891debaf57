package dev.stepgate.json;

import java.util.LinkedHashMap;
import java.util.Map;

/**
 * Writes the form that content ids are computed from, in one pass. It builds no tree and decodes no
 * string value, either of which takes several times the memory of the text.
 */
final class Canonical {
  private final JsonScanner in;

  private Canonical(JsonScanner in) {
    this.in = in;
  }

  static Json of(Json value) {
    // The members of an object are written apart and then shared, so it needs little room itself.
    JsonWriter out = value.isObject() ? new JsonWriter() : JsonWriter.sized(value.size());
    return new Canonical(value.flat().scanner()).write(out, 0).toJson().flat();
  }

  private JsonWriter write(JsonWriter out, int depth) {
    switch (in.peek()) {
      case '[' -> {
        out.beginArray();
        while (in.nextEntry()) {
          write(out, JacksonTrees.below(depth));
        }
        out.endArray();
      }
      case '{' -> writeObject(out, depth);
      case '"' -> out.rewritten(in.value());
      case 't', 'f', 'n' -> out.value(in.value());
      default -> out.token(Numbers.write(Numbers.read(in.value().toString())));
    }
    if (out.wroteLoneSurrogate()) {
      throw new JsonException("a string holds half of a surrogate pair, which UTF-8 cannot store");
    }
    return out;
  }

  /**
   * Collect the members first, because a repeated name keeps its first position but its last value.
   */
  private void writeObject(JsonWriter out, int depth) {
    Map<String, Json> members = new LinkedHashMap<>();
    while (in.nextEntry()) {
      members.put(
          in.name().asString(), write(new JsonWriter(16), JacksonTrees.below(depth)).toJson());
      JsonException.TooMany.checkMembers(members.size());
    }
    members.forEach(out.beginObject()::put);
    out.endObject();
  }
}
