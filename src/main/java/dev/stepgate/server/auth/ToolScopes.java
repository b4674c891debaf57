package dev.stepgate.server.auth;

import dev.stepgate.component.Wildcard;
import java.util.Collection;
import java.util.List;

/**
 * What a token's scopes open at {@code /mcp}.
 *
 * @param components the components' tools, and the prompts and resources that are passed through
 * @param named single tools, from the scopes {@code mcp:GLOB}
 */
public record ToolScopes(boolean components, boolean flows, List<Wildcard> named) {
  public static final ToolScopes NONE = new ToolScopes(false, false, List.of());
  static final ToolScopes ALL = new ToolScopes(true, true, List.of());

  private static final String PREFIX = "mcp:";

  /** Whether that scope is one of those that open only {@code /mcp}. */
  public static boolean isScope(String name) {
    return name.equals("mcp") || (name.startsWith(PREFIX) && name.length() > PREFIX.length());
  }

  public static ToolScopes of(Collection<String> scopes) {
    boolean all = scopes.contains("mcp") || scopes.contains(TokenScope.ADMIN.label());
    return new ToolScopes(
        all || scopes.contains(TokenScope.CALL.label()),
        all || scopes.contains(TokenScope.RUN.label()),
        scopes.stream()
            .filter(name -> name.startsWith(PREFIX) && isScope(name))
            .map(name -> Wildcard.of(name.substring(PREFIX.length())))
            .toList());
  }

  public boolean opens(String tool, boolean isFlow) {
    return (isFlow ? flows : components) || Wildcard.anyMatches(named, tool);
  }

  boolean covers(ToolScopes other) {
    return (components || !other.components)
        && (flows || !other.flows)
        && ((components && flows) || named.containsAll(other.named));
  }

  boolean opensAny() {
    return components || flows || !named.isEmpty();
  }
}
