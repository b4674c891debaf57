package dev.stepgate.builtin;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.ComponentInfo;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.Comparator;
import java.util.List;

/** The builtins' descriptions and schemas, read when they are first asked for. */
final class BuiltinDescriptions {
  static final List<ComponentInfo> ALL = read();

  private BuiltinDescriptions() {}

  private static List<ComponentInfo> read() {
    try (InputStream in =
        requireNonNull(BuiltinDescriptions.class.getResourceAsStream("components.json"))) {
      return Json.parse(in.readAllBytes(), Json.DEFAULT_MAX_DEPTH).compact().elements().stream()
          .map(ComponentInfo::read)
          .sorted(Comparator.comparing(ComponentInfo::component))
          .toList();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
