/** Reaches one MCP server, in either era, over HTTP or stdio. Internal. */
@NullMarked
package dev.stepgate.mcp.link;

import org.jspecify.annotations.NullMarked;
