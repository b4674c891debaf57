package dev.stepgate.cli.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.net.URLEncoder;
import java.util.StringJoiner;
import org.jspecify.annotations.Nullable;

/** The query string of a request. */
final class Query {
  private final StringJoiner parameters = new StringJoiner("&", "?", "").setEmptyValue("");

  /** Leaves out a value that is null. */
  Query with(String name, @Nullable Object value) {
    if (value != null) {
      parameters.add(name + "=" + encode(value.toString()));
    }
    return this;
  }

  /** Encodes a value, or a segment of a path. */
  static String encode(String text) {
    return URLEncoder.encode(text, UTF_8).replace("+", "%20");
  }

  @Override
  public String toString() {
    return parameters.toString();
  }
}
