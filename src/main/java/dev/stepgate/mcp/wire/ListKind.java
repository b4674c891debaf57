package dev.stepgate.mcp.wire;

/** The lists that a server offers. */
public enum ListKind {
  TOOLS("tools/list", "tools", "name", "tools"),
  PROMPTS("prompts/list", "prompts", "name", "prompts"),
  RESOURCES("resources/list", "resources", "uri", "resources"),
  TEMPLATES("resources/templates/list", "resourceTemplates", "uriTemplate", "resources");

  private final String method;
  private final String field;
  private final String key;
  private final String capability;

  ListKind(String method, String field, String key, String capability) {
    this.method = method;
    this.field = field;
    this.key = key;
    this.capability = capability;
  }

  public String method() {
    return method;
  }

  /** The member of a page that holds the entries. */
  public String field() {
    return field;
  }

  /** The member that identifies an entry. */
  public String key() {
    return key;
  }

  /** The capability under which a server declares it. */
  public String capability() {
    return capability;
  }

  public String changeNotification() {
    return "notifications/" + capability + "/list_changed";
  }

  /** The flag by which {@code subscriptions/listen} asks for its changes. */
  public String subscription() {
    return capability + "ListChanged";
  }
}
