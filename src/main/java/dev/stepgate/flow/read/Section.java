package dev.stepgate.flow.read;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.FlowException;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spelling;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Reads one object of a flow, such as a step or a hook. A key may have several spellings, and the
 * first one present is used. The section remembers which keys were read, to warn about the rest.
 */
final class Section {
  private final Map<String, Json> members;
  private final JsonPath at;
  private final List<String> known = new ArrayList<>();

  Section(Map<String, Json> members, JsonPath at) {
    this.members = members;
    this.at = at;
  }

  static Section of(Json object, JsonPath at, String what) {
    return new Section(expect(object, Json.Kind.OBJECT, at, what).members(), at);
  }

  static Json expect(Json value, Json.Kind kind, JsonPath at, String what) {
    if (value.kind() != kind) {
      throw new FlowException(
          at, what + " must be " + kind.phrase() + ", not " + value.kind().phrase());
    }
    return value;
  }

  /** The first of the spellings that is present, or simply the first if none is. */
  private String spelling(String... spellings) {
    for (String key : spellings) {
      if (!members.getOrDefault(key, Json.NULL).isNull()) {
        return key;
      }
    }
    return spellings[0];
  }

  JsonPath place() {
    return at;
  }

  JsonPath at(String... spellings) {
    return at.field(spelling(spellings));
  }

  void ignore(String... keys) {
    Collections.addAll(known, keys);
  }

  /** The member as written, even a JSON null. */
  @Nullable Json raw(String key) {
    known.add(key);
    return members.get(key);
  }

  /** A member that must be there, though it may be a JSON null. */
  Json required(String key) {
    Json value = raw(key);
    if (value == null) {
      Optional<String> near =
          members.keySet().stream()
              .filter(given -> Spelling.nearest(given, List.of(key)).isPresent())
              .findFirst();
      throw new FlowException(
          near.map(at::field).orElse(at),
          "`"
              + key
              + "` is missing"
              + near.map(given -> "; is `" + given + "` a misspelling of it?").orElse(""));
    }
    return value;
  }

  @Nullable Json optional(String... spellings) {
    ignore(spellings);
    Json value = members.get(spelling(spellings));
    return value == null || value.isNull() ? null : value;
  }

  @Nullable Json optional(Json.Kind kind, String... spellings) {
    Json value = optional(spellings);
    return value == null ? null : ofKind(spelling(spellings), value, kind);
  }

  Json required(Json.Kind kind, String key) {
    return ofKind(key, required(key), kind);
  }

  String string(String key) {
    return required(Json.Kind.STRING, key).asString();
  }

  @Nullable String optionalString(String key) {
    Json value = optional(Json.Kind.STRING, key);
    return value == null ? null : value.asString();
  }

  List<Json> list(String key) {
    Json value = optional(Json.Kind.ARRAY, key);
    return value == null ? List.of() : value.elements();
  }

  @Nullable Section section(String... spellings) {
    Json value = optional(Json.Kind.OBJECT, spellings);
    return value == null ? null : new Section(value.members(), at(spellings));
  }

  /** An optional object; null if it is absent or empty, so that the normal form omits it. */
  @Nullable Json nonEmptyObject(String key) {
    Json value = optional(Json.Kind.OBJECT, key);
    return Json.EMPTY_OBJECT.equals(value) ? null : value;
  }

  /** A list of strings, or one string by itself. */
  List<String> strings(String key) {
    Json value = optional(key);
    if (value != null && value.isString()) {
      return List.of(value.asString());
    }
    return list(key).stream()
        .map(each -> expect(each, Json.Kind.STRING, at(key), "each of `" + key + "`").asString())
        .toList();
  }

  @Nullable String choice(String key, String... allowed) {
    String written = optionalString(key);
    return written == null ? null : oneOf("the " + key, written, List.of(allowed), at(key));
  }

  static String oneOf(String what, String written, List<String> allowed, JsonPath at) {
    if (!allowed.contains(written)) {
      throw new FlowException(
          at,
          "%s `%s` is not one of %s%s"
              .formatted(
                  what, written, String.join(", ", allowed), Spelling.hint(written, allowed)));
    }
    return written;
  }

  @Nullable Integer count(String key, int min, int max) {
    return optional(key) == null
        ? null
        : locatingErrors(
            key, () -> (int) Fields.of(Json.object(members), key).integer(key, min, max));
  }

  /** Reads a JSON path. If the key is absent, the path is the root. */
  JsonPath path(String key) {
    String text = optionalString(key);
    return text == null ? JsonPath.ROOT : locatingErrors(key, () -> JsonPath.parse(text));
  }

  @Nullable Duration duration(String key) {
    Json value = optional(key);
    return value == null ? null : locatingErrors(key, () -> Durations.read(value));
  }

  @Nullable Duration positiveDuration(String key) {
    Duration duration = duration(key);
    if (Duration.ZERO.equals(duration)) {
      throw new FlowException(at(key), "`" + key + "` must be longer than zero");
    }
    return duration;
  }

  /**
   * Runs {@code read}, and adds the member's location to any {@link JsonException} that it throws.
   */
  <T> T locatingErrors(String key, Supplier<T> read) {
    try {
      return read.get();
    } catch (JsonException e) {
      throw new FlowException(at(key), e.getMessage());
    }
  }

  /** Copies these members to {@code out} unchanged, if they are present. */
  void copy(JsonWriter out, String... keys) {
    for (String key : keys) {
      out.put(key, optional(key));
    }
  }

  /** Reads a list of objects, each of which writes its members into {@code out}. */
  <T> List<T> each(
      String key, String what, int max, JsonWriter out, BiFunction<Integer, Section, T> read) {
    List<Json> written = list(key);
    if (written.isEmpty()) {
      return List.of();
    } else if (written.size() > max) {
      throw new FlowException(at(key), "`" + key + "` can list at most " + max);
    }
    List<T> all = new ArrayList<>();
    out.name(key).beginArray();
    for (Json each : written) {
      out.beginObject();
      all.add(read.apply(all.size(), Section.of(each, at(key).index(all.size()), what)));
      out.endObject();
    }
    out.endArray();
    return List.copyOf(all);
  }

  /** Warns of each key that was not asked for. */
  void noteUnknownKeys(List<Diagnostic> notes) {
    for (String key : members.keySet()) {
      if (!known.contains(key)) {
        notes.add(
            Diagnostic.unknownKey(
                key, at, "is not known here and has no effect" + Spelling.hint(key, known)));
      }
    }
  }

  private Json ofKind(String key, Json value, Json.Kind kind) {
    return value.kind() == kind ? value : expect(value, kind, at.field(key), "`" + key + "`");
  }
}
