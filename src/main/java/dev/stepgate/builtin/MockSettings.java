package dev.stepgate.builtin;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorName;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A plugin of type {@code mock}: its components by name. */
public record MockSettings(Map<String, Component> components) {
  public record Component(
      @Nullable Json inputSchema, @Nullable Json outputSchema, List<Behavior> behaviors) {}

  /** What a component answers to one input. */
  public record Behavior(Json input, FlowResult result) {
    /** Reads a result or {@code {error: text}}, throwing {@link JsonException} on anything else. */
    public static Behavior read(Json input, Json value) {
      Fields fields = Fields.of(value, "a behavior");
      if (fields.optional("outcome") == null && fields.optional("error") != null) {
        RpcError error = RpcError.of(ErrorCodes.TRANSPORT, "mock", fields.string("error"));
        return new Behavior(input, new FlowResult.Failed(error));
      }
      FlowResult result =
          "failed".equals(fields.optionalString("outcome"))
              ? new FlowResult.Failed(ErrorName.read(fields.required("error")))
              : FlowResult.read(value);
      if (result instanceof FlowResult.Skipped) {
        throw new JsonException("a component cannot skip: `outcome` must be success or failed");
      }
      return new Behavior(input, result);
    }
  }
}
