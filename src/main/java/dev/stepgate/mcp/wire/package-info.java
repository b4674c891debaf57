/** What both sides of MCP share: names, capabilities and headers. No I/O. Internal. */
@NullMarked
package dev.stepgate.mcp.wire;

import org.jspecify.annotations.NullMarked;
