package dev.stepgate.server.mcp;

import dev.stepgate.component.Wildcard;
import java.net.URI;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The {@code mcp} section of the config.
 *
 * @param passThrough the plugins whose prompts and resources are offered
 * @param url the address that clients use
 * @param key what ids and state are sealed with; if null, one is made and kept in the store
 */
public record McpServing(
    List<Wildcard> tools, List<String> passThrough, @Nullable URI url, @Nullable String key) {
  @Override
  public String toString() {
    return "McpServing" + tools;
  }
}
