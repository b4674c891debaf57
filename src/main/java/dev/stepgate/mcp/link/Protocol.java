package dev.stepgate.mcp.link;

/** The values of an MCP plugin's {@code protocol}. */
public enum Protocol {
  AUTO,
  STATELESS,
  SESSION,
  /** The HTTP+SSE transport of 2024. */
  SSE
}
