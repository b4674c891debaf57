package dev.stepgate.transport.client;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.protocol.Sse;
import dev.stepgate.transport.Tls;
import io.vertx.core.net.ConnectOptions;
import io.vertx.core.net.SocketAddress;
import java.net.URI;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** An instance's URL and its plugin's headers, as the start of a request and a socket's address. */
public final class HttpTarget {
  private final URI url;
  private final Map<String, String> headers = new LinkedHashMap<>();

  public HttpTarget(URI address, Map<String, String> configured) {
    url = URI.create(address.toASCIIString());
    headers.put("host", url.getPort() < 0 ? url.getHost() : url.getHost() + ":" + url.getPort());
    if (url.getUserInfo() != null) {
      headers.put(
          "authorization",
          "Basic " + Base64.getEncoder().encodeToString(url.getUserInfo().getBytes(UTF_8)));
    }
    configured.forEach((name, value) -> headers.put(name.toLowerCase(Locale.ROOT), value));
  }

  /** The URL's path and query. */
  public String path() {
    return pathOf(url);
  }

  public static String pathOf(URI url) {
    return (url.getRawPath().isEmpty() ? "/" : url.getRawPath())
        + (url.getRawQuery() == null ? "" : "?" + url.getRawQuery());
  }

  /** The line and the fixed headers of a GET, for {@link HttpConnection#begin}. */
  public byte[] getHead(String path) {
    return head("GET " + path, headers);
  }

  /** The same for a POST of JSON, whose answer may be a stream. */
  public byte[] postHead(String path) {
    Map<String, String> all = new LinkedHashMap<>(headers);
    all.put("content-type", "application/json");
    all.put("accept", "application/json, " + Sse.CONTENT_TYPE);
    return head("POST " + path, all);
  }

  private static byte[] head(String methodAndTarget, Map<String, String> headers) {
    StringBuilder head = new StringBuilder(methodAndTarget).append(" HTTP/1.1\r\n");
    headers.forEach((name, value) -> head.append(name).append(": ").append(value).append("\r\n"));
    return head.toString().getBytes(US_ASCII);
  }

  /** {@code ip} is the address to connect to, where the host's name stands for several. */
  public ConnectOptions socket(@Nullable String ip, @Nullable Tls tls) {
    boolean secure = url.getScheme().equalsIgnoreCase("https");
    int port = url.getPort() >= 0 ? url.getPort() : secure ? 443 : 80;
    String host = url.getHost().replaceAll("[\\[\\]]", "");
    ConnectOptions target =
        new ConnectOptions()
            .setHost(host)
            .setPort(port)
            .setRemoteAddress(SocketAddress.inetSocketAddress(port, requireNonNullElse(ip, host)));
    return secure
        ? target
            .setSsl(true)
            .setSslOptions(requireNonNullElse(tls, new Tls(null, null, null)).forClient())
        : target;
  }
}
