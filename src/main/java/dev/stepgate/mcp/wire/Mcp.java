package dev.stepgate.mcp.wire;

import dev.stepgate.json.Json;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The revisions, keys, headers and error codes of the Model Context Protocol. */
public final class Mcp {
  /** The revision without sessions, in which each request carries its version and capabilities. */
  public static final String STATELESS = "2026-07-28";

  /** The revisions that begin with {@code initialize}, newest first. */
  public static final List<String> WITH_SESSIONS =
      List.of("2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05");

  /** The protocol's own keys in {@code _meta} start with this. */
  public static final String RESERVED = "io.modelcontextprotocol/";

  public static final String VERSION_KEY = RESERVED + "protocolVersion";
  public static final String CAPABILITIES_KEY = RESERVED + "clientCapabilities";
  public static final String CLIENT_INFO_KEY = RESERVED + "clientInfo";
  public static final String SERVER_INFO_KEY = RESERVED + "serverInfo";
  public static final String LOG_LEVEL_KEY = RESERVED + "logLevel";
  public static final String SUBSCRIPTION_KEY = RESERVED + "subscriptionId";
  public static final String TASKS_EXTENSION = RESERVED + "tasks";
  public static final Set<String> TRACE_KEYS = Set.of("traceparent", "tracestate", "baggage");

  public static final String VERSION_HEADER = "mcp-protocol-version";
  public static final String SESSION_HEADER = "mcp-session-id";
  public static final String METHOD_HEADER = "mcp-method";
  public static final String NAME_HEADER = "mcp-name";

  public static final int RESOURCE_NOT_FOUND = -32002;
  public static final int HEADER_MISMATCH = -32020;
  public static final int MISSING_CAPABILITY = -32021;
  public static final int UNSUPPORTED_VERSION = -32022;

  /** How often a call is repeated because of {@code input_required}, where Stepgate repeats it. */
  public static final int MAX_ROUNDS = 10;

  /** The questions of one call that may wait for their answers at once. */
  public static final int MAX_OPEN_QUESTIONS = 100;

  private Mcp() {}

  /** The parameter that the {@code Mcp-Name} header repeats, or null if the method has none. */
  public static @Nullable String nameParameter(String method) {
    return switch (method) {
      case "tools/call", "prompts/get" -> "name";
      case "resources/read" -> "uri";
      case "tasks/get", "tasks/update", "tasks/cancel" -> "taskId";
      default -> null;
    };
  }

  /** The value under these names, one inside the other; null if it is missing or a JSON null. */
  public static @Nullable Json at(@Nullable Json object, String... names) {
    Json found = object;
    for (String name : names) {
      found = found == null ? null : found.get(name);
    }
    return found == null || found.isNull() ? null : found;
  }

  /** As {@link #at}, and null for anything but a string. */
  public static @Nullable String text(@Nullable Json object, String... names) {
    Json found = at(object, names);
    return found != null && found.isString() ? found.asString() : null;
  }

  /** The members of an object, and none of anything else. The caller may change the map. */
  public static Map<String, Json> members(@Nullable Json object) {
    return object != null && object.isObject() ? object.members() : new LinkedHashMap<>();
  }

  /** The elements of a list, and none of anything else. */
  public static List<Json> elements(@Nullable Json list) {
    return list != null && list.isArray() ? list.elements() : List.of();
  }

  /** Whether the value is a list that holds the text. */
  public static boolean lists(@Nullable Json list, String text) {
    return elements(list).stream().anyMatch(element -> element.isText(text));
  }

  public static boolean isInputRequired(Json result) {
    return "input_required".equals(text(result, "resultType"));
  }
}
