/**
 * Serves {@code /mcp}: components, MCP servers' tools and flows as tools, in both eras. Internal.
 */
@NullMarked
package dev.stepgate.server.mcp;

import org.jspecify.annotations.NullMarked;
