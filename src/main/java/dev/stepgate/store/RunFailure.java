package dev.stepgate.store;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import org.jspecify.annotations.Nullable;

/** A failure in a run's summary: the beginning of its message, and where it happened. */
public record RunFailure(long code, String message, int itemIndex, FailurePlace place) {
  private static final int MAX_MESSAGE_LENGTH = 500;

  /** {@code message} must be free of secrets. */
  public static RunFailure of(long code, String message, int itemIndex, FailurePlace place) {
    return new RunFailure(code, cut(message, MAX_MESSAGE_LENGTH), itemIndex, place);
  }

  /**
   * The error's message. One from a transport says only that its step failed, as in Stepflow, and
   * has the cause in its data.
   */
  public static String causeOf(RpcError error) {
    Json cause =
        error.code() == ErrorCodes.TRANSPORT && error.data() != null
            ? error.data().get("cause")
            : null;
    return cause != null && cause.isString() ? cause.asString() : error.message();
  }

  /** The text, or its beginning and three dots. */
  public static String cut(String text, int length) {
    return text.length() <= length
        ? text
        : text.substring(
                0, Character.isHighSurrogate(text.charAt(length - 1)) ? length - 1 : length)
            + "...";
  }

  public static @Nullable RunFailure read(@Nullable Json json) {
    if (json == null) {
      return null;
    }
    Fields failure = Fields.of(json, "error");
    return new RunFailure(
        failure.integer("code", Long.MIN_VALUE, Long.MAX_VALUE),
        failure.string("message"),
        (int) failure.integer("itemIndex", 0, Integer.MAX_VALUE),
        FailurePlace.read(failure.optional("steps")));
  }

  public static @Nullable Json toJson(@Nullable RunFailure failure) {
    return failure == null
        ? null
        : Json.object()
            .put("code", failure.code)
            .put("message", failure.message)
            .put("itemIndex", failure.itemIndex)
            .put("steps", failure.place.toJson())
            .build();
  }

  /** One line, with the cause first. */
  public String describe() {
    return message.replaceAll("[\\p{Cc}\\u2028\\u2029]+", " ").strip()
        + " (at "
        + place.describe()
        + ", item "
        + itemIndex
        + ")";
  }

  int weight() {
    return 2 * message.length() + 128 * (1 + place.steps().size());
  }
}
