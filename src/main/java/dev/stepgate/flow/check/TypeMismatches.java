package dev.stepgate.flow.check;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.schema.Type;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.Spelling;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Finds the places where a given type and an expected type have no value in common. */
final class TypeMismatches {
  private final List<Diagnostic> found = new ArrayList<>();
  private final String consumer;

  private TypeMismatches(String consumer) {
    this.consumer = consumer;
  }

  /** {@code consumer} names who expects the value, for the messages. */
  static List<Diagnostic> between(Type given, Type expected, String consumer, JsonPath at) {
    TypeMismatches mismatches = new TypeMismatches(consumer);
    mismatches.compare(given, expected, at);
    return mismatches.found;
  }

  private void compare(Type given, Type expected, JsonPath at) {
    List<String> shared = given.kinds().stream().filter(expected::canBe).toList();
    if (shared.isEmpty() && !given.kinds().isEmpty()) {
      add("takes " + expected.describe() + " here, not " + given.describe(), at);
    } else if (shared.equals(List.of("object"))) {
      compareMembers(given, expected, at);
    } else if (shared.equals(List.of("array"))) {
      compare(given.element(), expected.element(), at);
    } else if (shared.equals(List.of("string"))
        && !given.values().isEmpty()
        && !expected.values().isEmpty()
        && Collections.disjoint(given.values(), expected.values())) {
      add("takes one of " + Json.array(expected.values()) + " here", at);
    }
  }

  private void compareMembers(Type given, Type expected, JsonPath at) {
    for (String name : expected.required()) {
      if (given.lacks(name)) {
        add("needs the member `" + name + "`", at);
      }
    }
    given
        .properties()
        .forEach(
            (name, member) -> {
              if (!expected.lacks(name)) {
                compare(member, expected.property(name), at.field(name));
              } else if (given.required().contains(name)) {
                String hint = Spelling.hint(name, expected.properties().keySet());
                add("takes no member `" + name + "`" + hint, at.field(name));
              }
            });
  }

  private void add(String problem, JsonPath at) {
    found.add(new Diagnostic(Diagnostic.Kind.TYPE_MISMATCH, consumer + " " + problem, at, null));
  }
}
