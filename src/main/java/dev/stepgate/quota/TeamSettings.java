package dev.stepgate.quota;

import dev.stepgate.component.Wildcard;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * An entry of {@code auth.teams}.
 *
 * @param components the paths that the team may call; null for all
 */
public record TeamSettings(
    @Nullable List<Wildcard> components, @Nullable Rate rate, int maxConcurrency, int maxOpenRuns) {
  public static final TeamSettings UNLIMITED =
      new TeamSettings(null, null, Integer.MAX_VALUE, Integer.MAX_VALUE);
}
