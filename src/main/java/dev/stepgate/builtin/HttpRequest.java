package dev.stepgate.builtin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.RequestOptions;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.URLEncoder;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.MatchResult;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One request of the {@code http} built-in. Reading one throws {@link JsonException}. */
record HttpRequest(HttpMethod method, URI url, Map<String, String> headers, @Nullable Buffer body) {
  private static final List<String> METHODS =
      List.of("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS");

  /** URI.getHost refuses an underscore, which the names of Compose services may have. */
  private static final Pattern AUTHORITY =
      Pattern.compile("([\\w.-]+|\\[[\\p{XDigit}:.]+])(?::(\\d{1,5}))?");

  static HttpRequest read(Fields input) {
    Json body = input.optional("body");
    String method =
        requireNonNullElse(input.optionalString("method"), body == null ? "GET" : "POST")
            .toUpperCase(Locale.ROOT);
    if (!METHODS.contains(method)) {
      throw new JsonException("`method` must be one of " + String.join(", ", METHODS));
    }
    Map<String, String> headers = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    members(input, "headers")
        .forEach((name, value) -> headers.put(name, header(name, Evaluator.text(value))));
    if (body != null) {
      headers.putIfAbsent(
          "Content-Type", body.isString() ? "text/plain; charset=utf-8" : "application/json");
    }
    String url = input.string("url").replaceFirst("#.*", "");
    String query =
        members(input, "query").entrySet().stream()
            .flatMap(each -> parameters(each.getKey(), each.getValue()))
            .collect(Collectors.joining("&"));
    return new HttpRequest(
        HttpMethod.valueOf(method),
        url(null, query.isEmpty() ? url : url + (url.contains("?") ? "&" : "?") + query),
        headers,
        body == null ? null : Buffer.buffer(Evaluator.text(body)));
  }

  boolean isSecure() {
    return url.getScheme().equalsIgnoreCase("https");
  }

  String host() {
    return authority(url).group(1);
  }

  int port() {
    String port = authority(url).group(2);
    return port != null ? Integer.parseInt(port) : isSecure() ? 443 : 80;
  }

  private static MatchResult authority(URI url) {
    Matcher parts = AUTHORITY.matcher(requireNonNullElse(url.getRawAuthority(), ""));
    if (!String.valueOf(url.getScheme()).matches("(?i)https?")
        || !parts.matches()
        || (parts.group(2) != null && Integer.parseInt(parts.group(2)) > 65_535)) {
      throw new JsonException("the URL must be http or https, with a host and without a user");
    }
    return parts;
  }

  /** Built from the parts that were checked, so that no second parser can read another host. */
  RequestOptions options() {
    RequestOptions options =
        new RequestOptions()
            .setMethod(method)
            .setSsl(isSecure())
            .setHost(host().replaceAll("[\\[\\]]", ""))
            .setPort(port())
            .setURI(
                (url.getRawPath().isEmpty() ? "/" : url.getRawPath())
                    + (url.getRawQuery() == null ? "" : "?" + url.getRawQuery()));
    headers.forEach(options::putHeader);
    return options;
  }

  /** As browsers do it, except that no header but the body's type goes to another origin. */
  HttpRequest redirected(int status, String location) {
    boolean keepsMethod =
        status >= 307
            || method.equals(HttpMethod.HEAD)
            || (status != 303 && !method.equals(HttpMethod.POST));
    // URI.resolve would drop the last segment of the path before a bare query.
    URI next = url(url, location.startsWith("?") ? url.getRawPath() + location : location);
    boolean isSameOrigin =
        next.getScheme().equals(url.getScheme())
            && next.getRawAuthority().equals(url.getRawAuthority());
    Map<String, String> kept = new HashMap<>(headers);
    kept.keySet()
        .removeIf(name -> name.equalsIgnoreCase("Content-Type") ? !keepsMethod : !isSameOrigin);
    return new HttpRequest(
        keepsMethod ? method : HttpMethod.GET, next, kept, keepsMethod ? body : null);
  }

  private static URI url(@Nullable URI base, String text) {
    try {
      URI url = new URI(new URI(text).toASCIIString());
      URI whole =
          base == null
              ? url
              : (base.getRawPath().isEmpty() ? base.resolve("/") : base).resolve(url);
      authority(whole);
      return whole;
    } catch (URISyntaxException e) {
      throw new JsonException(
          "the URL is malformed: " + e.getReason() + "; `query` encodes its values");
    }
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
