package dev.stepgate.pull;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import java.util.List;

/** What a worker reports at the end of a task. */
public sealed interface Completion {

  record Output(Json value) implements Completion {}

  record Failed(RpcError error) implements Completion {}

  /** The answer to a listing task: messages {@code Listing.Component}, as JSON. */
  record Listed(List<Json> components) implements Completion {}
}
