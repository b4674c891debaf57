package dev.stepgate.server.rest;

import dev.stepgate.json.Spelling;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The fields that a request names, as a tree along the relations. */
record Selection(Map<String, Selection> fields) {
  private static final int MAX_LEVELS = 10;

  /** Throws a {@link Refusal} that lists every path that is wrong. */
  static Selection parse(String text, Entity<?> root) {
    Selection selection = empty();
    Set<String> problems = new LinkedHashSet<>();
    for (String written : text.split(",", -1)) {
      String path = written.strip();
      String problem = selection.add(List.of(path.split("\\.", -1)), root);
      if (problem != null) {
        problems.add("`" + path + "` " + problem);
      }
    }
    if (!problems.isEmpty()) {
      throw RestExchange.refusal(400, "`fields` is wrong: " + String.join(". ", problems));
    }
    return selection;
  }

  /** The selection of one relation, and nothing else. */
  static Selection of(String relation, Selection below) {
    return new Selection(Map.of(relation, below));
  }

  boolean hasAny(Set<String> names) {
    return !Collections.disjoint(fields.keySet(), names);
  }

  private static Selection empty() {
    return new Selection(new LinkedHashMap<>());
  }

  /** Returns what is wrong with the path, if anything. */
  private @Nullable String add(List<String> path, Entity<?> root) {
    if (path.contains("")) {
      return "is malformed, as it has an empty name";
    } else if (path.size() > MAX_LEVELS) {
      return "has more than " + MAX_LEVELS + " levels";
    }
    Selection place = this;
    Entity<?> entity = root;
    for (String name : path) {
      if (entity == null) {
        return "goes on below a field that is no relation";
      } else if (!entity.names().contains(name)) {
        String hint = Spelling.hint(name, entity.names());
        return "names the unknown field `"
            + name
            + "`"
            + (hint.isEmpty() ? "; there are " + String.join(", ", entity.names()) : hint);
      }
      place = place.fields.computeIfAbsent(name, first -> empty());
      entity = entity.relation(name);
    }
    for (String name : entity == null ? List.<String>of() : entity.defaults()) {
      place.fields.computeIfAbsent(name, first -> empty());
    }
    return null;
  }
}
