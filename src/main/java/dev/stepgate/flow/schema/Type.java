package dev.stepgate.flow.schema;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * The static type of a value. A type may allow values that never occur, but it never excludes one
 * that can. So if two types have no value in common, the flow has a real mistake.
 *
 * @param kinds JSON Schema's type names; if empty, any kind is allowed
 * @param closed whether an object can have only the members in {@code properties}
 * @param values the allowed strings; if empty, any string is allowed
 */
public record Type(
    Set<String> kinds,
    Map<String, Type> properties,
    Set<String> required,
    boolean closed,
    @Nullable Type items,
    Set<Json> values) {

  public static final Type ANY = ofKinds(Set.of());

  public static Type ofKinds(Set<String> kinds) {
    return new Type(kinds, Map.of(), Set.of(), false, null, Set.of());
  }

  /** An object that has exactly these members. */
  public static Type object(Map<String, Type> members) {
    return new Type(Set.of("object"), members, members.keySet(), true, null, Set.of());
  }

  public static Type list(List<Type> elements) {
    Type items = elements.stream().reduce(Type::or).orElse(null);
    return new Type(Set.of("array"), Map.of(), Set.of(), false, items, Set.of());
  }

  public static Type of(Json value) {
    return switch (value.kind()) {
      case OBJECT -> {
        Map<String, Type> members = new LinkedHashMap<>();
        value.members().forEach((name, member) -> members.put(name, of(member)));
        yield object(members);
      }
      case ARRAY -> list(value.elements().stream().map(Type::of).toList());
      case STRING -> new Type(Set.of("string"), Map.of(), Set.of(), false, null, Set.of(value));
      case NUMBER -> ofKinds(Set.of(value.toString().matches("-?\\d+") ? "integer" : "number"));
      case BOOLEAN -> ofKinds(Set.of("boolean"));
      case NULL -> ofKinds(Set.of("null"));
    };
  }

  public boolean canBe(String kind) {
    return kinds.isEmpty()
        || kinds.contains(kind)
        || (kind.equals("integer") && kinds.contains("number"))
        || (kind.equals("number") && kinds.contains("integer"));
  }

  public Type property(String name) {
    return properties.getOrDefault(name, ANY);
  }

  public Type element() {
    return requireNonNullElse(items, ANY);
  }

  /** The union: a type that allows every value that either type allows. */
  public Type or(Type other) {
    if (kinds.isEmpty() || other.kinds.isEmpty()) {
      return ANY;
    }
    Type object = !other.canBe("object") ? this : !canBe("object") ? other : eitherObject(other);
    Type element =
        !other.canBe("array")
            ? items
            : !canBe("array") ? other.items : element().or(other.element());
    Set<Json> strings =
        !other.canBe("string") ? values : !canBe("string") ? other.values : eitherValues(other);
    return new Type(
        union(kinds, other.kinds),
        object.properties,
        object.required,
        object.closed,
        element,
        strings);
  }

  private Set<Json> eitherValues(Type other) {
    // Stop tracking strings past 64, or merging a long list of constants would take quadratic time.
    boolean few = values.size() + other.values.size() <= 64;
    return values.isEmpty() || other.values.isEmpty() || !few
        ? Set.of()
        : union(values, other.values);
  }

  private Type eitherObject(Type other) {
    Map<String, Type> both = new LinkedHashMap<>();
    for (String name : union(properties.keySet(), other.properties.keySet())) {
      both.put(
          name,
          lacks(name)
              ? other.property(name)
              : other.lacks(name) ? property(name) : property(name).or(other.property(name)));
    }
    Set<String> always = new LinkedHashSet<>(required);
    always.retainAll(other.required);
    return new Type(kinds, both, always, closed && other.closed, null, Set.of());
  }

  /** Whether an object of this type never has the member. */
  public boolean lacks(String name) {
    return closed && !properties.containsKey(name);
  }

  private static <T> Set<T> union(Set<T> first, Set<T> second) {
    Set<T> both = new LinkedHashSet<>(first);
    both.addAll(second);
    return both;
  }

  public String describe() {
    return String.join(" or ", new TreeSet<>(kinds));
  }

  /** This type as a JSON Schema. It omits {@code values} and {@code closed}. */
  public Json toSchema() {
    JsonWriter out = Json.object();
    List<Json> names = new TreeSet<>(kinds).stream().map(Json::of).toList();
    out.put("type", names.isEmpty() ? null : names.size() == 1 ? names.get(0) : Json.array(names));
    if (!properties.isEmpty()) {
      out.name("properties").beginObject();
      properties.forEach((name, type) -> out.put(name, type.toSchema()));
      out.endObject();
    }
    out.put(
        "required",
        required.isEmpty() ? null : Json.array(required.stream().map(Json::of).toList()));
    return out.put("items", items == null ? null : items.toSchema()).build();
  }
}
