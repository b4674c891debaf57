package dev.stepgate.json;

import dev.stepgate.memory.MemoryPlan;

/** Text that is not the JSON or YAML it should be, or a value of the wrong shape. */
public class JsonException extends RuntimeException {
  public JsonException(String message) {
    super(message, null, false, false);
  }

  @Override
  public String getMessage() {
    return String.valueOf(super.getMessage());
  }

  /** The value may be well formed, but it nests deeper than allowed. */
  public static final class TooDeep extends JsonException {
    public TooDeep(int maxDepth) {
      super("the value nests deeper than limits.maxDepth (" + maxDepth + ")");
    }
  }

  /** Taken apart, a value needs many times the memory of its text, so its parts have a bound. */
  public static final class TooMany extends JsonException {
    private static final long MAX_ELEMENTS = MemoryPlan.DEFAULT.maxElements();
    private static final long MAX_MEMBERS = MAX_ELEMENTS / 4;

    private TooMany(long most, String parts) {
      super(
          "the value has more than "
              + most
              + " "
              + parts
              + ", which is all that this heap can take apart; split it, or raise -Xmx");
    }

    static void checkElements(int count) {
      if (count > MAX_ELEMENTS) {
        throw new TooMany(MAX_ELEMENTS, "elements");
      }
    }

    static void checkMembers(int count) {
      if (count > MAX_MEMBERS) {
        throw new TooMany(MAX_MEMBERS, "members");
      }
    }
  }
}
