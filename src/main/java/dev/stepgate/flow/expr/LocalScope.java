package dev.stepgate.flow.expr;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A scope with more names in it, such as {@code item} or {@code event}. */
public record LocalScope(Scope outer, Map<String, Json> values) implements Scope {
  /** What the input of one element of a {@code forEach} sees. */
  public static LocalScope ofElement(Scope outer, Json item, int index) {
    return new LocalScope(outer, Map.of("item", item, "index", Json.of(index)));
  }

  /** What one round of a {@code repeat} sees. */
  public static LocalScope ofRound(Scope outer, Json previous, int index) {
    return new LocalScope(outer, Map.of("previous", previous, "index", Json.of(index)));
  }

  @Override
  public @Nullable Json local(String name) {
    Json value = values.get(name);
    return value != null ? value : outer.local(name);
  }

  @Override
  public Json input() {
    return outer.input();
  }

  @Override
  public @Nullable Json variable(String name) {
    return outer.variable(name);
  }

  @Override
  public @Nullable FlowResult result(int step) {
    return outer.result(step);
  }

  @Override
  public Limits limits() {
    return outer.limits();
  }

  @Override
  public void spent(long cost) {
    outer.spent(cost);
  }

  @Override
  public void swallowed(RpcError error) {
    outer.swallowed(error);
  }
}
