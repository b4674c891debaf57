package dev.stepgate.protocol;

import dev.stepgate.json.Json;

/** Writes server-sent events. */
public final class Sse {
  public static final String CONTENT_TYPE = "text/event-stream";

  /** Keeps a quiet stream alive through proxies; every reader skips it. */
  public static final String HEARTBEAT = ": waiting\n\n";

  private Sse() {}

  /** One event, as a single line of ASCII. Stepflow's reader drops events in any other form. */
  public static String event(Json message) {
    return "data: " + message.compactAscii() + "\n\n";
  }
}
