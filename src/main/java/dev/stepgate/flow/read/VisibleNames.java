package dev.stepgate.flow.read;

import dev.stepgate.flow.FlowException;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What the expressions at one place in a flow may read. */
record VisibleNames(Set<String> all) {
  static final VisibleNames STEP = new VisibleNames(Set.of("input", "steps", "vars"));
  public static final VisibleNames HOOK = new VisibleNames(Set.of("input", "vars", "event"));
  public static final VisibleNames TRIGGER = new VisibleNames(Set.of("event"));

  static final VisibleNames LABEL = new VisibleNames(Set.of("input", "vars"));

  VisibleNames and(String... more) {
    return new VisibleNames(
        Stream.concat(all.stream(), Stream.of(more)).collect(Collectors.toUnmodifiableSet()));
  }

  /**
   * Throws unless the name is visible. Forms such as {@code $item} use it; CEL checks its own
   * names.
   */
  void require(String name, Section form) {
    if (!all.contains(name)) {
      throw new FlowException(
          form.place(),
          name.equals("item")
              ? "`$item` has a value only in the input of a step with `forEach`"
              : "`"
                  + name
                  + "` cannot be read here; the names in scope are "
                  + String.join(", ", new TreeSet<>(all)));
    }
  }
}
