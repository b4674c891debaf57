package dev.stepgate.quota;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.Timers;
import dev.stepgate.component.CallInterceptor;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Subflows;
import dev.stepgate.telemetry.Gauges;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Finds the {@link Team} of a caller. Any thread may use it. */
public final class Teams {
  public static final int MAX_NAME_LENGTH = 100;

  private final Timers timers;
  private final MeterRegistry registry;
  private final AuditLines refusedSteps;
  private volatile Map<String, Team> listed = Map.of();
  private Gauges gauges;

  /**
   * JWTs may name any number of teams. One that the config does not list is kept only while a
   * request or a run holds it.
   */
  private volatile @Nullable Cache<String, Team> inUse;

  public Teams(Timers timers, MeterRegistry registry) {
    this.timers = timers;
    this.registry = registry;
    this.refusedSteps = new AuditLines(120, timers);
    this.gauges = new Gauges(registry);
  }

  public static boolean isName(String text) {
    return !text.isEmpty()
        && text.length() <= MAX_NAME_LENGTH
        && text.chars().noneMatch(Character::isISOControl);
  }

  /** Null for a caller without a team. */
  public @Nullable Team of(Caller caller) {
    String name = caller.team();
    if (name == null) {
      return null;
    }
    Team team = listed.get(name);
    return team != null ? team : inUse().get(name, Team::new);
  }

  /** Which paths the caller may call; null for all. */
  public @Nullable Predicate<String> componentsOf(Caller caller) {
    Team team = listedFor(caller);
    return team == null || team.mayCallAll() ? null : team::mayCall;
  }

  /** Null unless the caller's team is in {@code auth.teams}. */
  @Nullable Team listedFor(Caller caller) {
    return caller.team() == null ? null : listed.get(caller.team());
  }

  /** Applies {@code auth.teams}, to the work in progress too. */
  public synchronized void use(Map<String, TeamSettings> settings) {
    Gauges before = gauges;
    gauges = new Gauges(registry);
    Map<String, Team> next = new HashMap<>();
    settings.forEach(
        (name, quotas) -> {
          Team team = inUse().get(name, Team::new);
          team.use(quotas, timers, registry);
          next.put(name, team);
          gauges.add(
              "stepgate.team.calls", "A team's calls in flight", team.calls()::held, "team", name);
          gauges.add(
              "stepgate.team.waiting.steps",
              "Steps that wait for their team's maxConcurrency",
              team.calls()::waiting,
              "team",
              name);
          gauges.add(
              "stepgate.team.open.runs", "A team's open root runs", team::openRuns, "team", name);
        });
    listed.forEach(
        (name, team) -> {
          if (!next.containsKey(name)) {
            team.use(TeamSettings.UNLIMITED, timers, null);
          }
        });
    listed = Map.copyOf(next);
    before.close();
  }

  /**
   * What holds calls to {@code components} and {@code maxConcurrency}; nothing while no team is
   * listed.
   *
   * @param routedPath gives {@code /builtin/eval} for {@code eval}, if that is where it leads
   */
  public List<CallInterceptor> interceptors(UnaryOperator<String> routedPath) {
    return listed.isEmpty() ? List.of() : List.of(new CallQuotas(this, routedPath, refusedSteps));
  }

  /**
   * The same subflows, except that a built-in does not count against its team while it waits for
   * one.
   */
  public Subflows forBuiltins(Subflows subflows) {
    return new PermitLending(this, subflows, false);
  }

  /**
   * The same subflows, except that they may use the permit of a worker's call that waits for them.
   */
  public Subflows forWorkers(Subflows subflows) {
    return new PermitLending(this, subflows, true);
  }

  private Cache<String, Team> inUse() {
    Cache<String, Team> cache = inUse;
    return cache != null ? cache : createCache();
  }

  private synchronized Cache<String, Team> createCache() {
    Cache<String, Team> cache = inUse;
    if (cache == null) {
      cache = Caffeine.newBuilder().weakValues().build();
      inUse = cache;
    }
    return cache;
  }
}
