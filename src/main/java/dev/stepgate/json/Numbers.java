package dev.stepgate.json;

import com.fasterxml.jackson.core.io.NumberInput;
import com.fasterxml.jackson.core.io.NumberOutput;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.DecimalNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.MathContext;

/** Reads and writes numbers so that value and kind survive: 1 stays an integer and 1.0 a float. */
public final class Numbers {
  /** Up to this many digits a literal is taken to be a printed double. */
  private static final int DOUBLE_DIGITS = 17;

  private Numbers() {}

  /** The node for a JSON number. Equal numbers of one kind always get equal nodes. */
  public static JsonNode read(String literal) {
    boolean integer = literal.chars().noneMatch(c -> c == '.' || c == 'e' || c == 'E');
    try {
      return integer && !literal.equals("-0")
          ? integer(NumberInput.parseBigInteger(literal, true))
          : floating(literal);
    } catch (NumberFormatException | ArithmeticException e) {
      throw new JsonException("a number's exponent is out of range");
    }
  }

  public static JsonNode integer(BigInteger value) {
    JsonNodeFactory nodes = JsonNodeFactory.instance;
    if (value.bitLength() < Integer.SIZE) {
      return nodes.numberNode(value.intValue());
    }
    return value.bitLength() < Long.SIZE
        ? nodes.numberNode(value.longValue())
        : nodes.numberNode(value);
  }

  private static JsonNode floating(String literal) {
    BigDecimal exact = NumberInput.parseBigDecimal(withoutTrailingZeros(literal), true);
    double nearest = NumberInput.parseDouble(literal, true);
    boolean inRange = Double.isFinite(nearest) && (nearest != 0 || exact.signum() == 0);
    boolean fits =
        exact.precision() <= DOUBLE_DIGITS
            || (exact.precision() < 400 && exact.stripTrailingZeros().precision() <= DOUBLE_DIGITS);
    return inRange && fits ? JsonNodeFactory.instance.numberNode(nearest) : new DecimalNode(exact);
  }

  // Works on the text, because BigDecimal strips zeros in quadratic time.
  private static String withoutTrailingZeros(String literal) {
    int exponent = Math.max(literal.indexOf('e'), literal.indexOf('E'));
    int digitsEnd = exponent < 0 ? literal.length() : exponent;
    int point = literal.indexOf('.');
    int last = digitsEnd;
    while (point >= 0 && last > point + 2 && literal.charAt(last - 1) == '0') {
      last--;
    }
    return literal.substring(0, last) + literal.substring(digitsEnd);
  }

  static String write(JsonNode number) {
    if (number.isIntegralNumber()) {
      return number.asText();
    }
    if (number.isBigDecimal()) {
      return write(number.decimalValue());
    }
    double value = number.doubleValue();
    if (!Double.isFinite(value)) {
      throw new JsonException("JSON has no way to write " + value);
    }
    if (value == 0) {
      return Double.toString(value);
    }
    // Double.toString is not the shortest form on Java 17, and Jackson's prints two digits at
    // least.
    BigDecimal digits = new BigDecimal(NumberOutput.toString(value, true)).stripTrailingZeros();
    BigDecimal oneDigit = digits.round(new MathContext(1));
    return write(digits.precision() == 2 && oneDigit.doubleValue() == value ? oneDigit : digits);
  }

  /**
   * Formats as Stepflow does, since blob ids depend on it: plain from 1e-5 up to 1e16, else with an
   * exponent.
   */
  private static String write(BigDecimal value) {
    long exponent = (long) value.precision() - value.scale() - 1;
    if (exponent >= -5 && exponent < 16) {
      return value.scale() > 0
          ? withoutTrailingZeros(value.toPlainString())
          : value.toPlainString() + ".0";
    }
    String digits = value.unscaledValue().abs().toString();
    String fraction = withoutTrailingZeros("." + digits.substring(1) + "0");
    fraction = fraction.equals(".0") ? "" : fraction;
    return (value.signum() < 0 ? "-" : "")
        + digits.charAt(0)
        + fraction
        + (exponent < 0 ? "e" : "e+")
        + exponent;
  }
}
