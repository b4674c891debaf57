package dev.stepgate.protocol;

import dev.stepgate.json.JsonException;
import java.util.HexFormat;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;
import java.util.regex.Pattern;

/** Run ids as callers write them: a UUID, with or without its hyphens. */
public final class RunIds {
  private static final Pattern FORM =
      Pattern.compile("\\p{XDigit}{32}|\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}");

  private RunIds() {}

  public static boolean isWellFormed(String text) {
    return FORM.matcher(text).matches();
  }

  /** Throws {@link JsonException} if the text is no run id. */
  public static UUID parse(String text) {
    if (!isWellFormed(text)) {
      throw new JsonException("a run id must be a UUID");
    }
    String digits = text.replace("-", "");
    return new UUID(
        HexFormat.fromHexDigitsToLong(digits, 0, 16),
        HexFormat.fromHexDigitsToLong(digits, 16, 32));
  }

  /**
   * A random UUID that is not cryptographically secure, and so avoids {@link UUID#randomUUID}'s
   * lock.
   */
  public static UUID random() {
    ThreadLocalRandom random = ThreadLocalRandom.current();
    return new UUID(
        (random.nextLong() & ~0xF000L) | 0x4000L, (random.nextLong() >>> 2) | Long.MIN_VALUE);
  }
}
