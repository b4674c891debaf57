package dev.stepgate.transport.outbound;

import dev.stepgate.json.Json;
import dev.stepgate.transport.Buffers;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpMethod;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** What to send. A user in the URL becomes Basic credentials, unless a header gives others. */
public record OutboundRequest(
    HttpMethod method, HttpUrl url, Map<String, String> headers, @Nullable Buffer body) {

  public static OutboundRequest get(String url) {
    return new OutboundRequest(HttpMethod.GET, HttpUrl.parse(url), Map.of(), null);
  }

  public static OutboundRequest post(String url, Json body) {
    return new OutboundRequest(
        HttpMethod.POST,
        HttpUrl.parse(url),
        Map.of("Content-Type", "application/json"),
        Buffers.of(body));
  }

  public OutboundRequest withBearer(String token) {
    return withHeader("Authorization", "Bearer " + token);
  }

  public OutboundRequest withHeader(String name, String value) {
    Map<String, String> more = new HashMap<>(headers);
    more.put(name, value);
    return new OutboundRequest(method, url, more, body);
  }

  /**
   * The request that a redirect asks for. The method changes as it does in browsers. Any header may
   * be a credential, so none but the body's type goes to another origin.
   *
   * <p>Vert.x's own redirects are not used: they do not follow a 307 after a POST, send headers
   * such as {@code X-Api-Key} to other origins, and decode the escapes in the new path.
   */
  OutboundRequest redirected(int status, String location) {
    boolean keepsMethod =
        status >= 307
            || method.equals(HttpMethod.HEAD)
            || (status != 303 && !method.equals(HttpMethod.POST));
    HttpUrl next = url.resolve(location);
    Map<String, String> kept = new HashMap<>(headers);
    kept.keySet()
        .removeIf(
            name -> name.equalsIgnoreCase("Content-Type") ? !keepsMethod : !next.hasOriginOf(url));
    return new OutboundRequest(
        keepsMethod ? method : HttpMethod.GET, next, kept, keepsMethod ? body : null);
  }
}
