package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Wildcard;
import dev.stepgate.flow.Flow;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import java.util.List;
import java.util.Set;

/**
 * A flow's {@code metadata.mcp}: how it behaves as a tool.
 *
 * @param gates the steps whose gates the caller may answer, in subflows too
 * @param askMissing whether to ask for required arguments that are absent
 */
record ToolOptions(
    boolean mayBeTask, boolean mustBeTask, List<Wildcard> gates, boolean askMissing) {
  /** Throws an {@link RpcException} that names the key if one is wrong. */
  static ToolOptions of(Flow flow) {
    try {
      Fields options =
          Fields.of(requireNonNullElse(Mcp.at(flow.metadata(), "mcp"), Json.EMPTY_OBJECT), "mcp");
      String task = requireNonNullElse(options.optionalString("task"), "optional");
      if (!Set.of("optional", "never", "required").contains(task)) {
        throw new JsonException("`task` must be optional, never or required");
      }
      List<Json> gates = options.optional("gates") == null ? List.of() : options.list("gates");
      if (!gates.stream().allMatch(Json::isString)) {
        throw new JsonException("`gates` must be a list of strings");
      }
      return new ToolOptions(
          !task.equals("never"),
          task.equals("required"),
          gates.stream().map(glob -> Wildcard.of(glob.asString())).toList(),
          options.flag("askMissing"));
    } catch (JsonException e) {
      throw new RpcException(
          ErrorCodes.INTERNAL_ERROR,
          "invalidFlow",
          "the flow's `metadata.mcp` is wrong: " + e.getMessage());
    }
  }
}
