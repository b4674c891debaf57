package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * The fields that {@code ?fields=} can select on one type, such as a run or a step, and how each is
 * written.
 */
final class Entity<T> {
  private interface Writer<T> {
    void write(T value, Selection below, JsonWriter out, int maxBytes);
  }

  private final List<String> defaults;
  private final Map<String, Writer<T>> writers = new LinkedHashMap<>();
  private final Map<String, Entity<?>> relations = new HashMap<>();

  Entity(String... defaults) {
    this.defaults = List.of(defaults);
  }

  /** A field without a value is written as null. */
  Entity<T> json(String name, Function<T, @Nullable Json> read) {
    writers.put(
        name,
        (value, below, out, maxBytes) ->
            out.value(requireNonNullElse(read.apply(value), Json.NULL)));
    return this;
  }

  Entity<T> text(String name, Function<T, @Nullable Object> read) {
    return json(
        name,
        value ->
            Optional.ofNullable(read.apply(value))
                .map(found -> Json.of(found.toString()))
                .orElse(null));
  }

  Entity<T> number(String name, ToLongFunction<T> read) {
    return json(name, value -> Json.of(read.applyAsLong(value)));
  }

  <R> Entity<T> one(String name, Entity<R> related, Function<T, R> read) {
    relations.put(name, related);
    writers.put(
        name,
        (value, below, out, maxBytes) -> related.write(read.apply(value), below, out, maxBytes));
    return this;
  }

  <R> Entity<T> many(String name, Entity<R> related, Function<T, List<R>> read) {
    relations.put(name, related);
    writers.put(
        name,
        (value, below, out, maxBytes) -> related.writeAll(read.apply(value), below, out, maxBytes));
    return this;
  }

  Set<String> names() {
    return writers.keySet();
  }

  List<String> defaults() {
    return defaults;
  }

  /** Null if that is a plain field. */
  @Nullable Entity<?> relation(String name) {
    return relations.get(name);
  }

  JsonWriter writeAll(List<T> values, Selection selection, JsonWriter out, int maxBytes) {
    out.beginArray();
    values.forEach(value -> write(value, selection, out, maxBytes));
    return out.endArray();
  }

  JsonWriter write(T value, Selection selection, JsonWriter out, int maxBytes) {
    out.beginObject();
    selection
        .fields()
        .forEach(
            (name, below) ->
                requireNonNull(writers.get(name)).write(value, below, out.name(name), maxBytes));
    if (out.size() > maxBytes) {
      throw RestExchange.refusal(
          413,
          "the selected fields are larger than limits.maxMessageBytes ("
              + maxBytes
              + " bytes); select less");
    }
    return out.endObject();
  }
}
