package dev.stepgate.flow.expr.cel;

import com.google.common.primitives.UnsignedLong;
import dev.cel.common.values.NullValue;
import dev.stepgate.json.Json;
import java.math.BigInteger;
import java.util.AbstractList;
import java.util.AbstractMap;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.RandomAccess;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Presents JSON values to CEL. An object or a list is parsed only when the expression looks inside.
 */
final class JsonViews {
  /** Scanning JSON is cheaper than other work, so one unit of {@link Cost} covers more bytes. */
  private static final int SCANNED_BYTES_PER_UNIT = 256;

  /**
   * A value that keeps its JSON text. If an expression returns it, the text is reused unchanged.
   */
  interface View {
    Json json();
  }

  private JsonViews() {}

  static Object of(Json value, Cost cost) {
    return switch (value.kind()) {
      case OBJECT -> new ObjectView(value, cost);
      case ARRAY -> new ListView(value, cost);
      case STRING -> value.asString();
      case BOOLEAN -> value.equals(Json.TRUE);
      case NULL -> NullValue.NULL_VALUE;
      case NUMBER -> number(value.toString());
    };
  }

  private static Object number(String text) {
    boolean isWhole =
        text.length() <= 20 && text.chars().allMatch(c -> c == '-' || (c >= '0' && c <= '9'));
    if (isWhole) {
      BigInteger whole = new BigInteger(text);
      if (whole.bitLength() < Long.SIZE) {
        return whole.longValue();
      } else if (whole.signum() > 0 && whole.bitLength() == Long.SIZE) {
        return UnsignedLong.valueOf(whole);
      }
    }
    return Double.parseDouble(text);
  }

  private static void chargeScan(Json value, int parts, Cost cost) {
    cost.spend(value.size() / SCANNED_BYTES_PER_UNIT + parts / 8);
  }

  private static final class ObjectView extends AbstractMap<String, Object> implements View {
    private final Json json;
    private final Cost cost;
    private @Nullable Map<String, Object> members;

    ObjectView(Json json, Cost cost) {
      this.json = json;
      this.cost = cost;
    }

    @Override
    public Json json() {
      return json;
    }

    @Override
    public boolean containsKey(Object name) {
      return members().containsKey(name);
    }

    @Override
    public @Nullable Object get(Object name) {
      Object member = members().get(name);
      if (member instanceof Json unread) {
        member = JsonViews.of(unread, cost);
        members().put((String) name, member);
      }
      return member;
    }

    @Override
    public int size() {
      return members().size();
    }

    @Override
    public Set<String> keySet() {
      return members().keySet();
    }

    @Override
    public Set<Map.Entry<String, Object>> entrySet() {
      members()
          .replaceAll(
              (name, member) ->
                  member instanceof Json unread ? JsonViews.of(unread, cost) : member);
      return members().entrySet();
    }

    private Map<String, Object> members() {
      if (members == null) {
        members = new LinkedHashMap<>(json.members());
        chargeScan(json, members.size(), cost);
      }
      return members;
    }
  }

  private static final class ListView extends AbstractList<Object> implements View, RandomAccess {
    private final Json json;
    private final Cost cost;
    private @Nullable List<Object> elements;

    ListView(Json json, Cost cost) {
      this.json = json;
      this.cost = cost;
    }

    @Override
    public Json json() {
      return json;
    }

    @Override
    public Object get(int index) {
      if (elements().get(index) instanceof Json unread) {
        elements().set(index, JsonViews.of(unread, cost));
      }
      return elements().get(index);
    }

    @Override
    public int size() {
      return elements().size();
    }

    private List<Object> elements() {
      if (elements == null) {
        elements = new ArrayList<>(json.elements());
        chargeScan(json, elements.size(), cost);
      }
      return elements;
    }
  }
}
