package dev.stepgate.flow.expr.cel;

import dev.cel.common.ast.CelExpr;
import dev.cel.common.values.CelByteString;
import dev.cel.runtime.CelEvaluationListener;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Charges the cost of one evaluation while it runs. A function is charged as soon as its last
 * argument is known, so one that is too expensive is stopped before it starts.
 */
final class Metering implements CelEvaluationListener {
  private static final int BYTES_PER_UNIT = 32;
  private static final int BYTES_PER_VALUE = 8;

  /** Functions whose work does not depend on the size of their arguments. */
  private static final Set<String> CHEAP =
      Set.of(
          "_[_]",
          "_[?_]",
          "_?._",
          "_&&_",
          "_||_",
          "_?_:_",
          "!_",
          "@not_strictly_false",
          "dyn",
          "type",
          "orValue",
          "or",
          "hasValue",
          "value");

  /** A function and the nodes of its arguments, the receiver first. */
  record Charged(String function, List<Long> arguments) {
    /** Null if calling it costs no more than any other operation. */
    static @Nullable Charged of(CelExpr.CelCall call, Set<String> accumulators) {
      List<CelExpr> arguments =
          Stream.concat(call.target().stream(), call.args().stream()).toList();
      if (arguments.isEmpty() || CHEAP.contains(call.function())) {
        return null;
      }
      // `map` and `filter` append to their result in place, so do not charge for its size.
      boolean appends =
          arguments.size() > 1 && accumulators.contains(arguments.get(0).identOrDefault().name());
      return appends
          ? null
          : new Charged(call.function(), arguments.stream().map(CelExpr::id).toList());
    }
  }

  private final Map<Long, Charged> byLastArgument;
  private final Cost cost;
  private final Map<Long, Object> values = new HashMap<>();

  Metering(Map<Long, Charged> byLastArgument, Cost cost) {
    this.byLastArgument = byLastArgument;
    this.cost = cost;
  }

  @Override
  public void callback(CelExpr node, Object value) {
    cost.spend(1);
    values.put(node.id(), value);
    Charged call = byLastArgument.get(node.id());
    if (call != null) {
      charge(
          call.function(),
          call.arguments().stream().map(id -> values.getOrDefault(id, "")).toList());
    }
  }

  private void charge(String function, List<Object> arguments) {
    Object first = arguments.get(0);
    Object second = arguments.size() > 1 ? arguments.get(1) : "";
    if (function.equals("size") || (function.equals("@in") && second instanceof Map<?, ?>)) {
      cost.spend(length(first) / (16 * BYTES_PER_UNIT));
      return;
    }
    long bytes = arguments.stream().mapToLong(this::weigh).sum();
    cost.spend(bytes / BYTES_PER_UNIT);
    cost.spend(
        switch (function) {
          case "contains", "indexOf", "lastIndexOf" -> searching(first, second);
          case "split" -> searching(first, second) + occurrences(first, second);
          case "replace" ->
              searching(first, second)
                  + occurrences(first, second) * (4 + length(arguments.get(2))) / BYTES_PER_UNIT;
          case "matches" -> 100 + length(first) * length(second) / BYTES_PER_UNIT;
          case "join" -> count(first) * length(second) / BYTES_PER_UNIT;
          case "distinct" -> count(first) * bytes / (4 * BYTES_PER_UNIT);
          case "sort", "@sortByAssociatedKeys" -> count(first) * 4;
          case "format" -> count(second) * 16;
          case "lists.range", "range" ->
              arguments.get(arguments.size() - 1) instanceof Long size ? size : 0;
          default -> 0;
        });
  }

  private static long searching(Object text, Object wanted) {
    return length(text) * length(wanted) / (32 * BYTES_PER_UNIT);
  }

  private long occurrences(Object text, Object wanted) {
    if (!(text instanceof String whole && wanted instanceof String part) || part.isEmpty()) {
      return length(text) + 1;
    }
    cost.spend(searching(text, wanted));
    long found = 0;
    for (int at = whole.indexOf(part); at >= 0; at = whole.indexOf(part, at + part.length())) {
      found++;
    }
    return found;
  }

  /**
   * The value's size in bytes. Lists can share elements, so a list that is small in memory can take
   * very long to measure. Measuring is therefore charged too.
   */
  private long weigh(Object value) {
    if (value instanceof JsonViews.View view) {
      return view.json().size();
    } else if (value instanceof Map<?, ?> members) {
      return weigh(members.keySet()) + weigh(members.values());
    } else if (value instanceof Collection<?> elements) {
      cost.spend(1 + elements.size() / 16);
      return BYTES_PER_VALUE + elements.stream().mapToLong(this::weigh).sum();
    } else if (value instanceof Optional<?> optional && optional.isPresent()) {
      return weigh(optional.get());
    }
    return BYTES_PER_VALUE + length(value);
  }

  private static long length(Object value) {
    return value instanceof String text
        ? text.length()
        : value instanceof CelByteString bytes ? bytes.size() : 0;
  }

  private static long count(Object value) {
    return value instanceof Collection<?> elements ? elements.size() : 0;
  }
}
