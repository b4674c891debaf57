package dev.stepgate.mcp.wire;

import dev.stepgate.json.Json;
import org.jspecify.annotations.Nullable;

/** What a client declares that it can do: three kinds of question, and tasks. */
public record Capabilities(boolean elicitation, boolean sampling, boolean roots, boolean tasks) {
  public static final Capabilities NONE = new Capabilities(false, false, false, false);

  /** Elicitation counts only if it takes forms, which an empty declaration stands for. */
  public static Capabilities read(@Nullable Json declared) {
    if (declared == null || declared.equals(Json.EMPTY_OBJECT)) {
      return NONE;
    }
    Json modes = Mcp.at(declared, "elicitation");
    return new Capabilities(
        modes != null && (Mcp.at(modes, "form") != null || Mcp.at(modes, "url") == null),
        Mcp.at(declared, "sampling") != null,
        Mcp.at(declared, "roots") != null,
        Mcp.at(declared, "extensions", Mcp.TASKS_EXTENSION) != null);
  }

  public Capabilities withTasks(boolean declared) {
    return new Capabilities(elicitation, sampling, roots, declared);
  }

  /** Whether a server may send a request of this method. */
  public boolean allows(String method) {
    return switch (method) {
      case "elicitation/create" -> elicitation;
      case "sampling/createMessage" -> sampling;
      case "roots/list" -> roots;
      default -> false;
    };
  }

  public Json toJson() {
    return equals(NONE)
        ? Json.EMPTY_OBJECT
        : Json.object()
            .put("elicitation", elicitation ? Json.EMPTY_OBJECT : null)
            .put("sampling", sampling ? Json.EMPTY_OBJECT : null)
            .put("roots", roots ? Json.EMPTY_OBJECT : null)
            .put(
                "extensions",
                tasks ? Json.object().put(Mcp.TASKS_EXTENSION, Json.EMPTY_OBJECT).build() : null)
            .build();
  }
}
