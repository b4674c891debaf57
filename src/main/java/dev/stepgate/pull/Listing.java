package dev.stepgate.pull;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.PathPattern;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ComponentInfo;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The components of one worker. It does not change. */
final class Listing {
  private static final int MAX_COMPONENTS = 10_000;

  /** A component, and the values of the placeholders in its path. */
  record Match(String id, Map<String, String> parameters) {}

  private record Pattern(PathPattern path, String id) {}

  private final List<ComponentInfo> components;
  private final boolean hasPaths;
  private final Map<String, String> idsByPath = new HashMap<>();
  private final List<Pattern> mostSpecificFirst = new ArrayList<>();

  Listing(List<ComponentInfo> components, boolean hasPaths) {
    this.components = components;
    this.hasPaths = hasPaths;
    for (ComponentInfo info : components) {
      PathPattern.ofComponent(info.component())
          .ifPresentOrElse(
              path -> mostSpecificFirst.add(new Pattern(path, info.id())),
              () -> idsByPath.putIfAbsent(info.component(), info.id()));
    }
    mostSpecificFirst.sort(Comparator.comparing(pattern -> pattern.path().shape()));
  }

  /** Throws {@link JsonException} if a component has no id, or a schema is not JSON. */
  static Listing read(List<Json> listed) {
    if (listed.size() > MAX_COMPONENTS) {
      throw new JsonException("a worker may list at most " + MAX_COMPONENTS + " components");
    }
    return new Listing(
        listed.stream().map(Listing::component).toList(),
        listed.isEmpty() || listed.stream().anyMatch(component -> component.get("path") != null));
  }

  private static ComponentInfo component(Json listed) {
    Fields fields = Fields.of(listed, "a component");
    String id = fields.string("componentId");
    // Rust lists a component named /echo at //echo.
    String path = requireNonNullElse(fields.optionalString("path"), id).replaceFirst("^/*", "/");
    String description = fields.optionalString("description");
    return new ComponentInfo(
        path,
        description == null || description.isEmpty() ? null : description,
        schema(fields, "inputSchema", id),
        schema(fields, "outputSchema", id),
        id);
  }

  private static @Nullable Json schema(Fields component, String name, String id) {
    String text = component.optionalString(name);
    try {
      return text == null || text.isEmpty() ? null : Json.parse(text);
    } catch (JsonException e) {
      throw new JsonException("the " + name + " of `" + id + "` is not JSON: " + e.getMessage());
    }
  }

  List<ComponentInfo> components() {
    return components;
  }

  /** False for a worker of 0.12, which lists no patterns and matches a path itself. */
  boolean hasPaths() {
    return hasPaths;
  }

  @Nullable Match match(String path) {
    String id = idsByPath.get(path);
    if (id != null) {
      return new Match(hasPaths ? id : path, Map.of());
    }
    for (Pattern pattern : mostSpecificFirst) {
      Map<String, String> parameters = pattern.path().match(path);
      if (parameters != null) {
        return new Match(hasPaths ? pattern.id() : path, parameters);
      }
    }
    return null;
  }

  /** With the components of an earlier listing that this one lacks, as far as there is room. */
  Listing plus(Listing earlier) {
    Map<String, ComponentInfo> all = new LinkedHashMap<>();
    Stream.concat(components.stream(), earlier.components.stream())
        .filter(info -> all.size() < MAX_COMPONENTS)
        .forEach(
            info ->
                all.putIfAbsent(
                    info.component(),
                    new ComponentInfo(info.component(), null, null, null, info.id())));
    return new Listing(List.copyOf(all.values()), true);
  }
}
