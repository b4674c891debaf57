package dev.stepgate.component;

import java.util.Locale;

/**
 * Who asked for a call or a run. A run's steps and subflows have the caller that started the run.
 * It holds no credentials and no scopes, so it may be stored and logged.
 *
 * @param name the token's name, the JWT's subject, or the name of the flow whose trigger fired
 */
public record Caller(Kind kind, String name) {
  /** How the caller was identified. Journals store these names. */
  public enum Kind {
    ANONYMOUS,
    TOKEN,
    JWT,
    TRIGGER
  }

  /** Anyone who showed no token: auth is off, the route is public, or it is a local command. */
  public static final Caller ANONYMOUS = new Caller(Kind.ANONYMOUS, "");

  public static Caller token(String name) {
    return new Caller(Kind.TOKEN, name);
  }

  public static Caller jwt(String subject) {
    return new Caller(Kind.JWT, subject);
  }

  public static Caller trigger(String flowName) {
    return new Caller(Kind.TRIGGER, flowName);
  }

  public boolean isAnonymous() {
    return kind == Kind.ANONYMOUS;
  }

  /** For example {@code token:ci}, {@code jwt:ada} or {@code anonymous}. */
  public String label() {
    String prefix = kind.name().toLowerCase(Locale.ROOT);
    return isAnonymous() ? prefix : prefix + ":" + name;
  }
}
