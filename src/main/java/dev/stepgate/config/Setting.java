package dev.stepgate.config;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.Spelling;
import dev.stepgate.transport.outbound.HttpUrl;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * One key of the config, present or not. Its methods return the value as a type, or throw a {@link
 * JsonException} with the file, line and key. A null value counts as absent.
 */
final class Setting {
  private static final Pattern SIZE = Pattern.compile("(\\d{1,12}) ?(B|KiB|MiB|GiB)?");

  private final ConfigContext context;
  private final JsonPath path;
  private final @Nullable Json value;
  private final Set<String> knownKeys = new HashSet<>();
  private @Nullable Map<String, Json> members;

  Setting(ConfigContext context, JsonPath path, @Nullable Json value) {
    this.context = context;
    this.path = path;
    this.value = value;
  }

  boolean isPresent() {
    return value != null && !value.isNull();
  }

  boolean is(Json.Kind kind) {
    return value != null && value.kind() == kind;
  }

  /** The member under its name or one of its older ones. Keys never asked for get a warning. */
  Setting get(String name, String... olderNames) {
    if (knownKeys.isEmpty()) {
      context.checkLater(this);
    }
    String written = name;
    knownKeys.add(name);
    for (String older : olderNames) {
      knownKeys.add(older);
      if (members().containsKey(older) && members().containsKey(written)) {
        throw child(older).error("is another spelling of `" + written + "`; keep one");
      }
      written = members().containsKey(older) ? older : written;
    }
    return child(written);
  }

  /** The members of a mapping whose keys are the user's own. */
  Map<String, Setting> entries() {
    Map<String, Setting> entries = new LinkedHashMap<>();
    members().keySet().forEach(name -> entries.put(name, child(name)));
    return entries;
  }

  List<Setting> elements() {
    List<Json> elements = isPresent() ? ofKind(Json.Kind.ARRAY).elements() : List.of();
    return IntStream.range(0, elements.size())
        .mapToObj(index -> new Setting(context, path.index(index), elements.get(index)))
        .toList();
  }

  <T> T or(T fallback, Function<Setting, T> read) {
    return isPresent() ? read.apply(this) : fallback;
  }

  <T> @Nullable T orNull(Function<Setting, T> read) {
    return isPresent() ? read.apply(this) : null;
  }

  /** The raw value, which may be a JSON null. Throws if the key is absent. */
  Json json() {
    if (value == null) {
      throw missing();
    }
    return value;
  }

  /**
   * The value as text. Numbers and booleans are accepted, since YAML parses unquoted text as those.
   */
  String text() {
    return is(Json.Kind.NUMBER) || is(Json.Kind.BOOLEAN)
        ? json().toString()
        : ofKind(Json.Kind.STRING).asString();
  }

  List<String> texts() {
    return elements().stream().map(Setting::text).toList();
  }

  /** The text with its environment variables filled in. */
  String substituted() {
    String written = text();
    return locatingErrors(() -> context.substitution().apply(written));
  }

  List<String> substitutedTexts() {
    return elements().stream().map(Setting::substituted).toList();
  }

  String oneOf(String... choices) {
    String written = text();
    if (!List.of(choices).contains(written)) {
      throw error(
          "must be one of "
              + String.join(", ", choices)
              + ", not `"
              + written
              + "`"
              + Spelling.hint(written, List.of(choices)));
    }
    return written;
  }

  boolean flag(boolean fallback) {
    return isPresent() ? ofKind(Json.Kind.BOOLEAN).equals(Json.TRUE) : fallback;
  }

  int integer(int min, int max) {
    String written = text();
    if (!written.matches("-?\\d{1,18}")
        || Long.parseLong(written) < min
        || Long.parseLong(written) > max) {
      throw error("must be a whole number from " + min + " to " + max + ", not `" + written + "`");
    }
    return Integer.parseInt(written);
  }

  int atLeast(int min, int fallback) {
    return isPresent() ? integer(min, Integer.MAX_VALUE) : fallback;
  }

  Duration duration(Duration fallback) {
    String written = orNull(Setting::text);
    return written == null ? fallback : locatingErrors(() -> Durations.parse(written));
  }

  Duration positiveDuration(Duration fallback) {
    Duration duration = duration(fallback);
    if (duration.isZero()) {
      throw error("must be longer than zero");
    }
    return duration;
  }

  Duration millis(Duration fallback) {
    return isPresent() ? Duration.ofMillis(integer(0, Integer.MAX_VALUE)) : fallback;
  }

  long bytes(long min, long max) {
    Matcher size = SIZE.matcher(text());
    if (!size.matches()) {
      throw error("must be a size such as 4096, 512KiB or 64MiB, not `" + text() + "`");
    }
    double bytes =
        Long.parseLong(size.group(1))
            * Math.pow(
                1024,
                List.of("B", "KiB", "MiB", "GiB").indexOf(requireNonNullElse(size.group(2), "B")));
    if (bytes < min || bytes > max) {
      throw error("must be from " + min + " to " + max + " bytes");
    }
    return (long) bytes;
  }

  Path pathFrom(Path base) {
    String written = substituted();
    return locatingErrors(() -> base.resolve(written).normalize());
  }

  /** An http or https URL. It is not quoted in the error, as it may hold a password. */
  URI url() {
    try {
      URI url = new URI(substituted());
      if (String.valueOf(url.getScheme()).matches("https?") && HttpUrl.isValid(url.toString())) {
        return url;
      }
    } catch (URISyntaxException e) {
      throw error("must be an http or https URL: " + e.getReason());
    }
    throw error(
        "must be an http or https URL with a host name of letters, digits, hyphens and underscores, such as http://127.0.0.1:8081");
  }

  /** Runs {@code read}, and adds this setting's location to any error that it throws. */
  <T> T locatingErrors(Supplier<T> read) {
    try {
      return read.get();
    } catch (JsonException | IllegalArgumentException e) {
      throw error("cannot be used: " + e.getMessage());
    }
  }

  JsonException error(String predicate) {
    return new JsonException(about(predicate));
  }

  void warn(String predicate) {
    context.warn(about(predicate));
  }

  void warnOfUnknownKeys() {
    members().keySet().stream()
        .filter(key -> !knownKeys.contains(key))
        .forEach(
            key ->
                child(key)
                    .warn("is not a known key and is ignored" + Spelling.hint(key, knownKeys)));
  }

  private String about(String predicate) {
    return context.locate(path)
        + ": "
        + (path.equals(JsonPath.ROOT)
            ? "the config"
            : "`" + path.toString().replaceFirst("^\\$\\.?", "") + "`")
        + " "
        + predicate;
  }

  /** A required key is most often missing because it is misspelt. */
  private JsonException missing() {
    return error(
        "is missing"
            + context
                .misspeltAs(path)
                .map(written -> "; is `" + written + "` meant to be it?")
                .orElse(""));
  }

  private Setting child(String name) {
    return new Setting(context, path.field(name), members().get(name));
  }

  private Map<String, Json> members() {
    if (members == null) {
      members = isPresent() ? ofKind(Json.Kind.OBJECT).members() : Map.of();
    }
    return members;
  }

  private Json ofKind(Json.Kind kind) {
    if (json().kind() != kind) {
      throw error("must be " + kind.phrase() + ", not " + json().kind().phrase());
    }
    return json();
  }
}
