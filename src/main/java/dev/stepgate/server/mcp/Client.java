package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Caller;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.HeaderValues;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import io.vertx.core.MultiMap;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Who a request comes from, in MCP's terms.
 *
 * @param session null for a client of the stateless era
 */
record Client(@Nullable String session, Capabilities capabilities, @Nullable String logLevel) {
  private static final Duration SESSION_LIFE = Duration.ofDays(7);
  private static final String SESSION = "session";

  /** The levels of log messages, lowest first. */
  static final List<String> LOG_LEVELS =
      List.of("debug", "info", "notice", "warning", "error", "critical", "alert", "emergency");

  boolean isStateless() {
    return session == null;
  }

  static boolean isStateless(Map<String, Json> meta, MultiMap headers) {
    String version = headers.get(Mcp.VERSION_HEADER);
    return meta.containsKey(Mcp.VERSION_KEY)
        || (version != null && !Mcp.WITH_SESSIONS.contains(version.strip()));
  }

  /** Checks a stateless request's {@code _meta} and headers, and throws a {@link Refusal}. */
  static Client stateless(String method, Fields params, Map<String, Json> meta, MultiMap headers) {
    Json version = meta.get(Mcp.VERSION_KEY);
    Json capabilities = meta.get(Mcp.CAPABILITIES_KEY);
    if (version == null) {
      requireKnown(requireNonNullElse(headers.get(Mcp.VERSION_HEADER), Mcp.STATELESS).strip());
    }
    if (version == null
        || !version.isString()
        || capabilities == null
        || !capabilities.isObject()) {
      throw invalid(
          "`params._meta` needs the string `"
              + Mcp.VERSION_KEY
              + "` and the object `"
              + Mcp.CAPABILITIES_KEY
              + "`");
    }
    requireHeader(headers, Mcp.VERSION_HEADER, version.asString());
    requireKnown(version.asString());
    requireHeader(headers, Mcp.METHOD_HEADER, method);
    String parameter = Mcp.nameParameter(method);
    Json name = parameter == null ? null : params.optional(parameter);
    if (name != null && name.isString()) {
      requireHeader(headers, Mcp.NAME_HEADER, name.asString());
    }
    Json level = meta.get(Mcp.LOG_LEVEL_KEY);
    if (level != null && !level.isNull() && LOG_LEVELS.stream().noneMatch(level::isText)) {
      throw invalid("`" + Mcp.LOG_LEVEL_KEY + "` must be one of " + String.join(", ", LOG_LEVELS));
    }
    return new Client(null, Capabilities.read(capabilities), Mcp.text(level));
  }

  private static void requireKnown(String version) {
    if (!version.equals(Mcp.STATELESS)) {
      throw new Refusal(
          400,
          new RpcError(
              Mcp.UNSUPPORTED_VERSION,
              "a request without a session must be of revision " + Mcp.STATELESS,
              Json.object()
                  .put("supported", Json.array(List.of(Json.of(Mcp.STATELESS))))
                  .put("requested", version)
                  .build()));
    }
  }

  private static void requireHeader(MultiMap headers, String name, String expected) {
    List<String> sent = headers.getAll(name);
    String value = sent.size() == 1 ? sent.get(0).strip() : null;
    if (value == null
        || !expected.equals(name.equals(Mcp.NAME_HEADER) ? HeaderValues.decode(value) : value)) {
      throw mismatch(name);
    }
  }

  static Refusal mismatch(String header) {
    return new Refusal(
        400,
        RpcError.of(
            Mcp.HEADER_MISMATCH,
            "headerMismatch",
            "the header " + header + " must say, once, what the body says"));
  }

  private static Refusal invalid(String why) {
    return new Refusal(400, RpcError.of(ErrorCodes.INVALID_PARAMS, "invalidMeta", why));
  }

  /** A new session's id, which is all there is of the session. */
  static String newSession(String version, Capabilities declared, Caller caller, Seals seals) {
    return seals.seal(
        SESSION,
        caller,
        Json.object()
            .put("version", version)
            .put("can", declared.withTasks(false).toJson())
            .put("nonce", Seals.random(12)),
        SESSION_LIFE);
  }

  /** The client of the session that the headers name; else it throws a {@link Refusal}. */
  static Client ofSession(MultiMap headers, Caller caller, Seals seals) {
    String id = headers.get(Mcp.SESSION_HEADER);
    if (id == null) {
      throw new Refusal(
          400,
          RpcError.of(
              ErrorCodes.INVALID_REQUEST,
              "noSession",
              "send `initialize` first and then its Mcp-Session-Id, or speak revision "
                  + Mcp.STATELESS));
    }
    Json facts = seals.open(SESSION, caller, id);
    if (facts == null) {
      throw new Refusal(
          404,
          RpcError.of(
              ErrorCodes.INVALID_REQUEST,
              "unknownSession",
              "the session is unknown or has expired; send `initialize` again"));
    }
    return new Client(id, Capabilities.read(facts.get("can")), "info");
  }
}
