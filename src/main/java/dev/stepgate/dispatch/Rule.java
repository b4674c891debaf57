package dev.stepgate.dispatch;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * One way to serve the paths of a route.
 *
 * @param component the name sent to the plugin, with {@code {name}} for each placeholder; null
 *     means {@code /{component}}
 * @param allow null allows every name
 * @param maxRetries component-error retries for gateway calls
 */
public record Rule(
    String plugin,
    List<Condition> conditions,
    @Nullable String component,
    @Nullable Set<String> allow,
    Set<String> deny,
    int maxRetries) {

  /** Holds when the input has exactly this value at this path. */
  public record Condition(JsonPath path, Json value) {
    boolean holdsFor(Json input) {
      Json found = path.find(input);
      return found != null && found.sameValue(value);
    }
  }

  public static Rule to(String plugin) {
    return new Rule(plugin, List.of(), null, null, Set.of(), 0);
  }

  /**
   * Whether the rule accepts the component's name. If {@code input} is null, conditions are
   * ignored.
   */
  boolean accepts(String rewritten, @Nullable Json input) {
    if (deny.contains(rewritten) || (allow != null && !allow.contains(rewritten))) {
      return false;
    }
    for (Condition condition : conditions) {
      if (input != null && !condition.holdsFor(input)) {
        return false;
      }
    }
    return true;
  }
}
