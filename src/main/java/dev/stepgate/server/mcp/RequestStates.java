package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Caller;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/**
 * Seals the {@code requestState} of one request, and ties it to that request's name and arguments.
 */
record RequestStates(Seals seals, Caller caller, String purpose) {
  private static final Duration LIFE = Duration.ofDays(1);

  static Future<RequestStates> of(McpRequest request) {
    Json subject =
        Json.object()
            .put("name", request.params.optional("name"))
            .put("uri", request.params.optional("uri"))
            .put(
                "arguments",
                requireNonNullElse(request.params.optional("arguments"), Json.EMPTY_OBJECT))
            .build();
    return Offload.sized(subject.size(), () -> ContentId.of(sorted(subject).canonical().asBytes()))
        .map(
            hash ->
                new RequestStates(request.seals, request.caller(), request.method + " " + hash));
  }

  /** The facts in the request's state; empty if it has none. It fails if the state is bad. */
  static Future<Optional<Json>> opened(McpRequest request) {
    String token =
        request.client.isStateless() ? request.params.optionalString("requestState") : null;
    return token == null
        ? Future.succeededFuture(Optional.empty())
        : of(request).map(states -> Optional.of(states.open(token)));
  }

  /** A client may write the same arguments in another order when it calls again. */
  private static Json sorted(Json value) {
    if (value.isObject()) {
      Map<String, Json> members = new TreeMap<>(value.members());
      members.replaceAll((name, member) -> sorted(member));
      return Json.object(members);
    }
    return value.isArray()
        ? Json.array(value.elements().stream().map(RequestStates::sorted).toList())
        : value;
  }

  String seal(JsonWriter facts) {
    return seals.seal(purpose, caller, facts, LIFE);
  }

  private Json open(String token) {
    Json facts = seals.open(purpose, caller, token);
    if (facts == null) {
      throw bad();
    }
    return facts;
  }

  static RpcException bad() {
    return new RpcException(
        ErrorCodes.INVALID_PARAMS,
        "requestState",
        "the `requestState` has expired, or was not made for this call");
  }
}
