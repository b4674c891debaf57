package dev.stepgate.flow.expr.cel;

import com.fasterxml.jackson.databind.node.DoubleNode;
import com.google.common.primitives.UnsignedLong;
import dev.cel.common.values.CelByteString;
import dev.cel.common.values.NullValue;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import java.time.Duration;
import java.time.Instant;
import java.util.Base64;
import java.util.Collection;
import java.util.Map;
import java.util.Optional;

/** Writes the result of a CEL expression as JSON, within the limits on size and depth. */
final class ResultWriter {
  private final JsonWriter out = new JsonWriter();
  private final Limits limits;
  private final Cost cost;

  private ResultWriter(Limits limits, Cost cost) {
    this.limits = limits;
    this.cost = cost;
  }

  /** Throws a {@link JsonException} if JSON has no such value, or an {@link RpcException}. */
  static Json write(Object value, Limits limits, Cost cost) {
    if (value instanceof JsonViews.View view) {
      return view.json();
    }
    ResultWriter writer = new ResultWriter(limits, cost);
    writer.write(value);
    Json written = writer.out.toJson();
    if (!written.nestsWithin(limits.maxDepth())) {
      throw new RpcException(RpcError.from(new JsonException.TooDeep(limits.maxDepth())));
    }
    return written;
  }

  private void write(Object value) {
    cost.spend(1);
    if (value instanceof JsonViews.View view) {
      out.value(view.json());
    } else if (value instanceof Map<?, ?> members) {
      out.beginObject();
      members.forEach(
          (name, member) -> {
            out.name(name.toString());
            write(member);
          });
      out.endObject();
    } else if (value instanceof Collection<?> elements) {
      out.beginArray();
      elements.forEach(this::write);
      out.endArray();
    } else if (value instanceof Optional<?> optional) {
      write(optional.isPresent() ? optional.get() : NullValue.NULL_VALUE);
    } else {
      out.value(scalar(value));
    }
    if (out.size() > limits.maxMessageBytes()) {
      throw new RpcException(limits.tooLarge("the value of an expression"));
    }
  }

  private static Json scalar(Object value) {
    if (value instanceof String || value instanceof Instant) {
      return Json.of(value.toString());
    } else if (value instanceof Long || value instanceof UnsignedLong || value instanceof Boolean) {
      return Json.parse(value.toString());
    } else if (value instanceof Double number) {
      return Json.of(DoubleNode.valueOf(number));
    } else if (value instanceof Duration duration) {
      return Json.of(Durations.write(duration));
    } else if (value instanceof CelByteString bytes) {
      return Json.of(Base64.getEncoder().encodeToString(bytes.toByteArray()));
    } else if (value instanceof NullValue) {
      return Json.NULL;
    }
    throw new JsonException("its value is not one that JSON can hold");
  }
}
