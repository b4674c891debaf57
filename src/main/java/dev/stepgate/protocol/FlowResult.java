package dev.stepgate.protocol;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;

/** How an expression, a step or an item ended. */
public sealed interface FlowResult {
  record Success(Json value) implements FlowResult {}

  record Failed(RpcError error) implements FlowResult {}

  /** The step was skipped, for example by {@code skipIf}. */
  record Skipped() implements FlowResult {}

  /** Reads the form of {@link #toJson}, throwing {@link JsonException} on any other. */
  static FlowResult read(Json result) {
    Fields fields = Fields.of(result, "result");
    return switch (fields.string("outcome")) {
      case "success" -> new Success(requireNonNullElse(fields.raw("result"), Json.NULL));
      case "failed" -> new Failed(RpcError.read(fields.required("error")));
      case "skipped" -> new Skipped();
      default -> throw new JsonException("`outcome` must be success, failed or skipped");
    };
  }

  /** The same result with its own bytes, so that it does not keep a larger message in memory. */
  default FlowResult detached() {
    if (this instanceof Success success) {
      return new Success(success.value().detached());
    } else if (this instanceof Failed failed && failed.error().data() != null) {
      RpcError error = failed.error();
      return new Failed(
          new RpcError(error.code(), error.message(), requireNonNull(error.data()).detached()));
    }
    return this;
  }

  /** About how many bytes its value or error takes. */
  default long weight() {
    return this instanceof Success success
        ? success.value().size()
        : this instanceof Failed failed ? failed.error().weight() : 0;
  }

  default Json toJson() {
    return writeTo(new JsonWriter()).toJson();
  }

  default JsonWriter writeTo(JsonWriter out) {
    out.beginObject();
    if (this instanceof Success success) {
      out.put("outcome", "success").put("result", success.value());
    } else if (this instanceof Failed failed) {
      out.put("outcome", "failed").put("error", failed.error().toJson());
    } else {
      out.put("outcome", "skipped");
    }
    return out.endObject();
  }
}
