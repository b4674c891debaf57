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
 * @param queue in place of the {@code queueName} of a plugin whose workers pull
 * @param weight its share of the calls, among the route's rules that have a weight and fit the call
 */
public record Rule(
    String plugin,
    List<Condition> conditions,
    @Nullable String component,
    @Nullable Set<String> allow,
    Set<String> deny,
    int maxRetries,
    @Nullable String queue,
    @Nullable Integer weight) {
  public Rule(
      String plugin,
      List<Condition> conditions,
      @Nullable String component,
      @Nullable Set<String> allow,
      Set<String> deny,
      int maxRetries) {
    this(plugin, conditions, component, allow, deny, maxRetries, null, null);
  }

  /** Holds when the input has exactly this value at this path. */
  public record Condition(JsonPath path, Json value) {
    boolean holdsFor(Json input) {
      Json found = path.find(input);
      return found != null && found.sameValue(value);
    }
  }

  /** A rule with the weight 0 gets no calls. */
  boolean isOff() {
    return weight != null && weight == 0;
  }

  public static Rule to(String plugin) {
    return new Rule(plugin, List.of(), null, null, Set.of(), 0);
  }

  /**
   * Whether the rule accepts the component's name. If {@code input} is null, conditions are
   * ignored.
   */
  boolean accepts(String rewritten, @Nullable Json input) {
    return !deny.contains(rewritten)
        && (allow == null || allow.contains(rewritten))
        && conditionsHold(input);
  }

  /**
   * For a prefix route. The same function is {@code echo} to a worker of 0.13 and {@code /echo} to
   * an older one.
   */
  boolean allowsId(String id) {
    String otherSpelling = id.startsWith("/") ? id.substring(1) : "/" + id;
    return !deny.contains(id)
        && !deny.contains(otherSpelling)
        && (allow == null || allow.contains(id) || allow.contains(otherSpelling));
  }

  boolean conditionsHold(@Nullable Json input) {
    for (Condition condition : conditions) {
      if (input != null && !condition.holdsFor(input)) {
        return false;
      }
    }
    return true;
  }
}
