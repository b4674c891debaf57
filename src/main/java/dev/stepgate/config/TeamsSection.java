package dev.stepgate.config;

import dev.stepgate.component.Wildcard;
import dev.stepgate.json.Spelling;
import dev.stepgate.quota.Rate;
import dev.stepgate.quota.TeamSettings;
import dev.stepgate.quota.Teams;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/** Reads {@code auth.teams}, and the team of a token. */
final class TeamsSection {
  private TeamsSection() {}

  static Map<String, TeamSettings> read(Setting teams) {
    Map<String, TeamSettings> byName = new HashMap<>();
    teams.entries().forEach((name, team) -> byName.put(checked(name, team), quotas(team)));
    return Map.copyOf(byName);
  }

  static String teamOfToken(Setting team, Set<String> listed) {
    String name = checked(team.text(), team);
    if (!listed.isEmpty() && !listed.contains(name)) {
      team.warn("is not in `auth.teams`, so it has no quotas" + Spelling.hint(name, listed));
    }
    return name;
  }

  private static String checked(String name, Setting where) {
    if (!Teams.isName(name)) {
      throw where.error(
          "must be a name of 1 to "
              + Teams.MAX_NAME_LENGTH
              + " characters, without control characters");
    }
    return name;
  }

  private static TeamSettings quotas(Setting team) {
    return new TeamSettings(
        team.get("components")
            .orNull(globs -> globs.elements().stream().map(TeamsSection::glob).toList()),
        team.get("rate").orNull(TeamsSection::rate),
        team.get("maxConcurrency").atLeast(1, Integer.MAX_VALUE),
        team.get("maxOpenRuns").atLeast(1, Integer.MAX_VALUE));
  }

  private static Wildcard glob(Setting glob) {
    if (!glob.text().matches("[/*][^{}]*")) {
      throw glob.error("must be a path in which * matches any text, such as /search/*");
    }
    return Wildcard.of(glob.text());
  }

  private static Rate rate(Setting rate) {
    String text = rate.text();
    return rate.locatingErrors(() -> Rate.parse(text));
  }
}
