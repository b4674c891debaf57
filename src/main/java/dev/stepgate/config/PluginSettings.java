package dev.stepgate.config;

import dev.stepgate.builtin.BuiltinSettings;
import dev.stepgate.builtin.MockSettings;
import dev.stepgate.mcp.McpSettings;
import dev.stepgate.pull.PullSettings;
import dev.stepgate.worker.PoolSettings;

/** One entry under {@code plugins}. */
public sealed interface PluginSettings {
  record Builtin(BuiltinSettings settings) implements PluginSettings {}

  record Workers(PoolSettings settings) implements PluginSettings {}

  record Pull(PullSettings settings) implements PluginSettings {}

  record Mcp(McpSettings settings) implements PluginSettings {}

  record Mock(MockSettings settings) implements PluginSettings {}
}
