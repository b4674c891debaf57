package dev.stepgate.builtin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.transport.Payload;
import dev.stepgate.transport.outbound.HttpUrl;
import dev.stepgate.transport.outbound.OutboundRequest;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpMethod;
import java.net.URLEncoder;
import java.nio.charset.Charset;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Reads the input of the {@code http} built-in. A mistake in it is a {@link JsonException}. */
final class HttpInput {
  private static final String FORM = "application/x-www-form-urlencoded";
  private static final List<String> METHODS =
      List.of("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS");

  private HttpInput() {}

  static OutboundRequest read(Fields input) {
    Json body = input.optional("body");
    String method =
        requireNonNullElse(input.optionalString("method"), body == null ? "GET" : "POST")
            .toUpperCase(Locale.ROOT);
    if (!METHODS.contains(method)) {
      throw new JsonException("`method` must be one of " + String.join(", ", METHODS));
    }
    Map<String, String> headers = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    members(input, "headers")
        .forEach(
            (name, value) -> {
              if (!value.isNull()) {
                headers.put(name, header(name, Evaluator.text(value)));
              }
            });
    if (body != null) {
      headers.putIfAbsent(
          "Content-Type", body.isString() ? "text/plain; charset=utf-8" : "application/json");
    }
    return new OutboundRequest(
        HttpMethod.valueOf(method),
        url(input),
        headers,
        body == null ? null : Buffer.buffer(bytes(body, headers.getOrDefault("Content-Type", ""))));
  }

  private static HttpUrl url(Fields input) {
    String url = input.string("url").replaceFirst("#.*", "");
    String query = urlEncoded(members(input, "query"));
    try {
      return HttpUrl.parse(query.isEmpty() ? url : url + (url.contains("?") ? "&" : "?") + query);
    } catch (JsonException e) {
      throw new JsonException(e.getMessage() + "; `query` encodes its values");
    }
  }

  private static byte[] bytes(Json body, String contentType) {
    String type = contentType.toLowerCase(Locale.ROOT);
    Json base64 = body.get("base64");
    if (body.isString()) {
      return inCharset(body.asString(), Payload.charsetOf(type));
    } else if (body.isObject() && type.startsWith(FORM)) {
      return urlEncoded(body.members()).getBytes(UTF_8);
    } else if (base64 == null
        || !base64.isString()
        || body.members().size() > 1
        || type.contains("json")) {
      return Evaluator.text(body).getBytes(UTF_8);
    }
    try {
      return Base64.getDecoder().decode(base64.asString());
    } catch (IllegalArgumentException e) {
      throw new JsonException("`body.base64` is not Base64");
    }
  }

  private static byte[] inCharset(String text, Charset charset) {
    if (!charset.equals(UTF_8) && !(charset.canEncode() && charset.newEncoder().canEncode(text))) {
      throw new JsonException(
          "`body` cannot be written in " + charset + ", which `Content-Type` names");
    }
    return text.getBytes(charset);
  }

  private static String urlEncoded(Map<String, Json> fields) {
    return fields.entrySet().stream()
        .flatMap(each -> parameters(each.getKey(), each.getValue()))
        .collect(Collectors.joining("&"));
  }

  private static Map<String, Json> members(Fields input, String name) {
    return requireNonNullElse(input.optionalObject(name), Json.EMPTY_OBJECT).members();
  }

  private static String header(String name, String value) {
    if (!name.matches("[\\w!#$%&'*+.^`|~-]+")
        || name.matches("(?i)host|content-length|transfer-encoding|connection|upgrade|expect")) {
      throw new JsonException("`headers` has a name that cannot be set");
    } else if (!value.matches("[ -~\\t]*")) {
      throw new JsonException("the header `" + name + "` must be one line of ASCII");
    }
    return value.strip();
  }

  /** A list repeats its name, and null is left out. */
  private static Stream<String> parameters(String name, Json value) {
    return (value.isArray() ? value.elements() : List.of(value))
        .stream()
            .filter(each -> !each.isNull())
            .map(each -> encoded(name) + "=" + encoded(Evaluator.text(each)));
  }

  private static String encoded(String text) {
    return URLEncoder.encode(text, UTF_8).replace("+", "%20");
  }
}
