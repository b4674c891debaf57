package dev.stepgate.config;

import dev.stepgate.component.Wildcard;
import dev.stepgate.json.Spelling;
import dev.stepgate.server.mcp.McpServing;
import java.util.List;
import java.util.Map;

/** Reads {@code mcp}. */
final class McpSection {
  private static final int MIN_KEY_CHARS = 16;

  private McpSection() {}

  /** {@code --mcp} takes the place of {@code tools}. */
  static McpServing read(Setting mcp, Map<String, PluginSettings> plugins, Flags flags) {
    List<String> tools = mcp.get("tools").substitutedTexts();
    tools = flags.mcp().tools().isEmpty() ? tools : flags.mcp().tools();
    if (tools.isEmpty() && !mcp.get("tools").isPresent()) {
      throw mcp.error(
          "needs `tools`: globs over the names of the tools to offer, such as [\"docs__*\"]");
    }
    return new McpServing(
        tools.stream().map(Wildcard::of).toList(),
        mcp.get("passThrough").elements().stream().map(name -> server(name, plugins)).toList(),
        mcp.get("url").orNull(Setting::url),
        mcp.get("key").orNull(McpSection::key));
  }

  private static String server(Setting name, Map<String, PluginSettings> plugins) {
    if (!(plugins.get(name.text()) instanceof PluginSettings.Mcp)) {
      throw name.error(
          "must name a plugin of type mcp" + Spelling.hint(name.text(), plugins.keySet()));
    }
    return name.text();
  }

  private static String key(Setting key) {
    if (key.substituted().length() < MIN_KEY_CHARS) {
      throw key.error("must have at least " + MIN_KEY_CHARS + " characters");
    }
    return key.substituted();
  }
}
