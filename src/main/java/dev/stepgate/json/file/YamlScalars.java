package dev.stepgate.json.file;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.math.BigInteger;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What an unquoted YAML scalar means: the core schema of YAML 1.2, so {@code NO} is a string. */
final class YamlScalars {
  private static final Pattern DECIMAL =
      Pattern.compile("(?:\\+|(-))?(?=\\.?\\d)0*(\\d*+)(\\.\\d*+)?([eE][-+]?\\d++)?");
  private static final Pattern OTHER_RADIX = Pattern.compile("0x\\p{XDigit}{1,256}|0o[0-7]{1,256}");
  private static final Pattern NOT_FINITE =
      Pattern.compile("[-+]?\\.(inf|Inf|INF)|\\.(nan|NaN|NAN)");

  /** A number with a leading zero, such as a postal code, stays text. Stepflow does the same. */
  private static final Pattern LEADING_ZERO = Pattern.compile("[-+]?0\\d++");

  private YamlScalars() {}

  /** Throws {@link JsonException} for a number that JSON cannot hold. */
  static Json plain(String text) {
    return switch (text) {
      case "", "~", "null", "Null", "NULL" -> Json.NULL;
      case "true", "True", "TRUE" -> Json.TRUE;
      case "false", "False", "FALSE" -> Json.FALSE;
      default -> "+-.0123456789".indexOf(text.charAt(0)) < 0 ? Json.of(text) : numberOrText(text);
    };
  }

  private static Json numberOrText(String text) {
    if (NOT_FINITE.matcher(text).matches()) {
      throw new JsonException("JSON has no number " + text + "; put it in quotes if it is text");
    } else if (OTHER_RADIX.matcher(text).matches()) {
      return Json.parse(
          new BigInteger(text.substring(2), text.charAt(1) == 'x' ? 16 : 8).toString());
    }
    Matcher number = DECIMAL.matcher(text);
    if (LEADING_ZERO.matcher(text).matches() || !number.matches()) {
      return Json.of(text);
    }
    String fraction = requireNonNullElse(number.group(3), "");
    return Json.parse(
        requireNonNullElse(number.group(1), "")
            + (number.group(2).isEmpty() ? "0" : number.group(2))
            + (fraction.equals(".") ? ".0" : fraction)
            + requireNonNullElse(number.group(4), ""));
  }
}
