package dev.stepgate.mcp.link;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.mcp.wire.Mcp;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** What a server said of itself when it was greeted. */
public record ServerInfo(String version, boolean isStateless, Json capabilities) {
  static final Json CLIENT = Json.parse("{\"name\":\"stepgate\",\"version\":\"1\"}");

  /** Versions are dates. Any later one is accepted, since none has changed the shape of tools. */
  private static final String OLDEST_VERSION = "2024-10-07";

  private static final Pattern DATE = Pattern.compile("\\d{4}-\\d\\d-\\d\\d");

  static ServerRequest initialize(String version, Capabilities declared) {
    Map<String, Json> params = new LinkedHashMap<>();
    params.put("protocolVersion", Json.of(version));
    params.put("capabilities", declared.toJson());
    params.put("clientInfo", CLIENT);
    return ServerRequest.of("initialize", params);
  }

  /** Reads the reply to {@code initialize}, or throws a {@link GreetingFailed}. */
  static ServerInfo initialized(Reply reply, String offered) {
    Json result = reply.result();
    if (result == null) {
      throw new GreetingFailed(reply);
    }
    String given = Mcp.text(result, "protocolVersion");
    String version = given != null && DATE.matcher(given).matches() ? given : offered;
    if (version.compareTo(OLDEST_VERSION) < 0) {
      throw new GreetingFailed(
          new Reply.Lost(
              "protocolVersion",
              "it speaks MCP " + version + ", and the oldest known version is " + OLDEST_VERSION));
    }
    return new ServerInfo(version, false, capabilitiesIn(result));
  }

  /**
   * Reads the result of {@code server/discover}; null stands for a server that lacks the method.
   */
  static ServerInfo discovered(@Nullable Json result) {
    return new ServerInfo(Mcp.STATELESS, true, capabilitiesIn(result));
  }

  private static Json capabilitiesIn(@Nullable Json result) {
    return requireNonNullElse(Mcp.at(result, "capabilities"), Json.EMPTY_OBJECT).detached();
  }

  /** Tools are asked for even if they are not declared, since some servers forget to. */
  public boolean offers(ListKind kind) {
    return kind == ListKind.TOOLS || Mcp.at(capabilities, kind.capability()) != null;
  }

  private Stream<ListKind> changing() {
    return Stream.of(ListKind.values())
        .filter(kind -> Json.TRUE.equals(Mcp.at(capabilities, kind.capability(), "listChanged")));
  }

  boolean announcesChanges() {
    return changing().findAny().isPresent();
  }

  /** Asks a stateless server for the changes that it announces. */
  ServerRequest listen() {
    Map<String, Json> wanted = new LinkedHashMap<>();
    changing().forEach(kind -> wanted.put(kind.subscription(), Json.TRUE));
    return ServerRequest.of("subscriptions/listen", Map.of("notifications", Json.object(wanted)));
  }
}
