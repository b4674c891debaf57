package dev.stepgate.server.http;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import java.math.BigInteger;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The bytes from {@code from} up to, but without, {@code to}. */
record ByteRange(long from, long to) {
  private static final Pattern ONE_RANGE = Pattern.compile("(?i)bytes=\\s*(\\d*)-(\\d*)\\s*");

  /**
   * The range that a request asks for. It is empty if the whole is to be sent, which RFC 9110 also
   * allows for several ranges and for a malformed header. Throws a {@link Refusal} with status 416
   * if the range lies past the end.
   */
  static Optional<ByteRange> of(HttpServerRequest request, long size, String etag) {
    String condition = request.getHeader("if-range");
    Matcher range = ONE_RANGE.matcher(String.join(",", request.headers().getAll("range")));
    if (!request.method().equals(HttpMethod.GET)
        || (condition != null && !condition.equals(etag))
        || !range.matches()) {
      return Optional.empty();
    }
    String first = range.group(1);
    String last = range.group(2);
    if (first.isEmpty()) {
      return last.isEmpty() || size == 0
          ? Optional.empty()
          : within(size, Math.max(0, size - number(last)), size);
    } else if (last.isEmpty()) {
      return within(size, number(first), size);
    }
    return number(last) < number(first)
        ? Optional.empty()
        : within(size, number(first), Math.min(number(last), size - 1) + 1);
  }

  private static Optional<ByteRange> within(long size, long from, long to) {
    if (from >= size) {
      throw new Refusal(
              416,
              RpcError.of(
                  ErrorCodes.INVALID_REQUEST,
                  "range",
                  "the `Range` has none of the " + size + " bytes that there are"))
          .withHeader("content-range", "bytes */" + size);
    }
    return Optional.of(new ByteRange(from, to));
  }

  private static long number(String digits) {
    return new BigInteger(digits).min(BigInteger.valueOf(Long.MAX_VALUE)).longValue();
  }

  String asContentRange(long size) {
    return "bytes " + from + "-" + (to - 1) + "/" + size;
  }
}
