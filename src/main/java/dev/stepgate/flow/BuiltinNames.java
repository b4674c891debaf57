package dev.stepgate.flow;

import java.util.Optional;
import java.util.Set;

/** The names of the built-in components, which older flows write without a route's prefix. */
public final class BuiltinNames {
  public static final Set<String> ALL =
      Set.of(
          "aggregate",
          "create_messages",
          "eval",
          "fail",
          "gate",
          "get_blob",
          "http",
          "iterate",
          "load_file",
          "log",
          "map",
          "noop",
          "openai",
          "put_blob",
          "sleep",
          "value");

  private static final String OLDER_PREFIX = "/builtins/";

  private BuiltinNames() {}

  /**
   * The name of the built-in that a component path without a route refers to. For example, both
   * {@code eval} and {@code /builtins/eval} give {@code eval}.
   */
  public static Optional<String> bare(String component) {
    String name =
        component.startsWith(OLDER_PREFIX) ? component.substring(OLDER_PREFIX.length()) : component;
    return Optional.of(name).filter(ALL::contains);
  }
}
