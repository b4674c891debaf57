package dev.stepgate.protocol;

import dev.stepgate.json.Json;
import dev.stepgate.json.Spliced;

/** Writes server-sent events. */
public final class Sse {
  public static final String CONTENT_TYPE = "text/event-stream";

  /** Keeps a quiet stream alive through proxies; every reader skips it. */
  public static final String HEARTBEAT = ": waiting\n\n";

  private Sse() {}

  /** One event, on one line and in ASCII, since Stepflow's reader loses any other. */
  public static Spliced event(Json message) {
    return Spliced.between("data: ", message.compactAscii(), "\n\n");
  }

  /** The same with an id, from which a reader can go on after it has reconnected. */
  public static Spliced event(long id, Json message) {
    return Spliced.between("id: " + id + "\ndata: ", message.compactAscii(), "\n\n");
  }
}
