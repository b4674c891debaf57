package dev.stepgate.component;

import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * Who asked for a call or a run. A run's steps and subflows have the caller that started the run.
 * It holds no credentials and no scopes, so it may be stored and logged.
 *
 * @param name the token's name, the JWT's subject, or the name of the flow whose trigger fired
 * @param team whose runs and quotas it shares; a caller without one sees the runs of all
 */
public record Caller(Kind kind, String name, @Nullable String team) {
  /** How the caller was identified. Journals store these names. */
  public enum Kind {
    ANONYMOUS,
    TOKEN,
    JWT,
    TRIGGER
  }

  /** Anyone who showed no token: auth is off, the route is public, or it is a local command. */
  public static final Caller ANONYMOUS = new Caller(Kind.ANONYMOUS, "");

  public Caller(Kind kind, String name) {
    this(kind, name, null);
  }

  public static Caller token(String name) {
    return new Caller(Kind.TOKEN, name);
  }

  public static Caller jwt(String subject) {
    return new Caller(Kind.JWT, subject);
  }

  public static Caller trigger(String flowName) {
    return new Caller(Kind.TRIGGER, flowName);
  }

  public Caller inTeam(@Nullable String other) {
    return new Caller(kind, name, other);
  }

  /** Whether it may learn of, and act on, what belongs to that team, or to none. */
  public boolean maySee(@Nullable String owningTeam) {
    return team == null || team.equals(owningTeam);
  }

  public boolean isAnonymous() {
    return kind == Kind.ANONYMOUS;
  }

  /** For example {@code token:ci}, {@code jwt:ada} or {@code anonymous}. */
  public String label() {
    String prefix = kind.name().toLowerCase(Locale.ROOT);
    return isAnonymous() ? prefix : prefix + ":" + name;
  }

  /** The label as runs and events record it: null if nobody is known. */
  public @Nullable String knownLabel() {
    return isAnonymous() ? null : label();
  }
}
