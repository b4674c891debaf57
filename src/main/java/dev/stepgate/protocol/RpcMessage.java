package dev.stepgate.protocol;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spliced;

/** One JSON-RPC 2.0 message. An id keeps its JSON text, so a response echoes it exactly. */
public sealed interface RpcMessage {
  Json VERSION = Json.object().put("jsonrpc", "2.0").build();

  record Request(Json id, String method, Json params) implements RpcMessage {}

  record Notification(String method, Json params) implements RpcMessage {}

  /** The answer to a request. */
  sealed interface Response extends RpcMessage {
    Json id();

    /** The result; an error is thrown as an {@link RpcException}. */
    default Json resultOrThrow() {
      if (this instanceof Failure failure) {
        throw new RpcException(failure.error());
      }
      return ((Result) this).result();
    }
  }

  record Result(Json id, Json result) implements Response {}

  /** An error response; its id is null if the request's could not be read. */
  record Failure(Json id, RpcError error) implements Response {}

  /**
   * Reads a message, leaving its payload unparsed. As Stepflow's peers do, it accepts one without
   * {@code jsonrpc} or {@code params}.
   *
   * @throws JsonException if the value is no JSON-RPC message
   */
  static RpcMessage read(Json message) {
    Fields fields = Fields.of(message, "a JSON-RPC message");
    Json version = fields.raw("jsonrpc");
    if (version != null && !version.isText("2.0")) {
      throw new JsonException("`jsonrpc` must be \"2.0\"");
    }
    Json id = fields.raw("id");
    if (id != null && !isId(id)) {
      throw new JsonException("`id` must be a string, a number or null");
    }
    if (fields.optional("method") != null) {
      String method = fields.string("method");
      Json params = requireNonNullElse(fields.optional("params"), Json.EMPTY_OBJECT);
      if (!params.isObject() && !params.isArray()) {
        throw new JsonException("`params` must be an object");
      }
      return id == null ? new Notification(method, params) : new Request(id, method, params);
    }
    Json error = fields.optional("error");
    if (error != null) {
      return new Failure(requireNonNullElse(id, Json.NULL), RpcError.read(error));
    }
    Json result = fields.raw("result");
    if (result == null || id == null) {
      throw new JsonException(result == null ? "`method` is missing" : "`id` is missing");
    }
    return new Result(id, result);
  }

  /** The id to answer a malformed message with: its own if that is usable, else null. */
  static Json idOf(Json message) {
    Json id = message.get("id");
    return id != null && isId(id) ? id : Json.NULL;
  }

  private static boolean isId(Json id) {
    return id.isString() || id.isNull() || id.kind() == Json.Kind.NUMBER;
  }

  static Spliced request(Json id, String method, JsonWriter.Part params) {
    return JsonWriter.around(params.size())
        .beginObject()
        .putAll(VERSION)
        .put("id", id)
        .put("method", method)
        .putPart("params", params)
        .endObject()
        .toSpliced();
  }

  static Spliced result(Json id, JsonWriter.Part result) {
    return begin(result.size()).put("id", id).putPart("result", result).endObject().toSpliced();
  }

  private static JsonWriter begin(int payloadBytes) {
    return new JsonWriter(payloadBytes + 96).beginObject().putAll(VERSION);
  }

  default Spliced toSpliced() {
    if (this instanceof Request request) {
      return request(request.id(), request.method(), request.params());
    } else if (this instanceof Notification note) {
      return begin(note.params().size())
          .put("method", note.method())
          .put("params", note.params())
          .endObject()
          .toSpliced();
    } else if (this instanceof Result result) {
      return result(result.id(), result.result());
    }
    Failure failure = (Failure) this;
    return begin(0)
        .put("id", failure.id())
        .put("error", failure.error().toJson())
        .endObject()
        .toSpliced();
  }

  default Json toJson() {
    return toSpliced().joined();
  }
}
