package dev.stepgate.component;

import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * What a route's rule asks of a {@link QueueProvider}.
 *
 * @param queue in place of the plugin's own
 * @param allowsId whether the rule lets a call reach the component with that id
 */
public record RouteTerms(@Nullable String queue, Predicate<String> allowsId) {
  public static final RouteTerms NONE = new RouteTerms(null, id -> true);
}
