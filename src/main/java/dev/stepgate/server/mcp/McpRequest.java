package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.component.Wildcard;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.http.HttpServerRequest;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One JSON-RPC request to {@code /mcp}, while it is served. It belongs to one event loop. */
final class McpRequest {
  /** What all requests share under one reading of the config. */
  record Setup(McpServing settings, Seals seals) {}

  final HttpServerRequest http;
  final Principal principal;
  final McpServing settings;
  final Seals seals;
  final Json id;
  final String method;
  final Fields params;
  final Map<String, Json> meta;
  final Client client;
  final Trace trace;
  final ResponseStream out;

  /** Counts the result until it has been sent. */
  final Reservation reply;

  final Cancellation hungUp;

  /** A stateless client cancels by hanging up, and a session client by a notification. */
  final Cancellation cancelled;

  /** The HTTP request, and who sent it. */
  record Sender(HttpServerRequest http, Principal principal, Cancellation hungUp, Setup setup) {}

  /** A request's message, taken apart. */
  record Message(Json id, String method, Fields params, Map<String, Json> meta) {}

  McpRequest(
      Sender sender,
      Message message,
      Client client,
      Trace trace,
      Reservation reply,
      Timers timers) {
    this.http = sender.http();
    this.principal = sender.principal();
    this.settings = sender.setup().settings();
    this.seals = sender.setup().seals();
    this.id = message.id();
    this.method = message.method();
    this.params = message.params();
    this.meta = message.meta();
    this.client = client;
    this.trace = trace;
    this.reply = reply;
    this.out = new ResponseStream(http, timers);
    this.hungUp = sender.hungUp();
    this.cancelled = client.isStateless() ? hungUp : new Cancellation();
  }

  Caller caller() {
    return principal.caller();
  }

  boolean maySee(Tool tool) {
    return tool.flow() != null
        ? maySee(tool.name(), true)
        : maySee(tool.name(), false) && principal.mayCall(tool.source());
  }

  boolean maySee(String tool, boolean isFlow) {
    return principal.tools().opens(tool, isFlow) && Wildcard.anyMatches(settings.tools(), tool);
  }

  Json arguments() {
    return requireNonNullElse(params.optionalObject("arguments"), Json.EMPTY_OBJECT);
  }

  @Nullable Json progressToken() {
    Json token = meta.get("progressToken");
    return token != null && (token.isString() || token.kind() == Json.Kind.NUMBER) ? token : null;
  }

  Call call(String component, Json input) {
    Caller caller = caller();
    Origin origin =
        new Origin.Request(
            caller,
            caller.isAnonymous() ? http.remoteAddress().hostAddress() : caller.label(),
            RunIds.random(),
            null,
            null,
            null);
    return Call.of(component, input, 1, new Requester(origin, trace, cancelled, reply));
  }
}
