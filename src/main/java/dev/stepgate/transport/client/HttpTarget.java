package dev.stepgate.transport.client;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.protocol.Sse;
import dev.stepgate.transport.Tls;
import dev.stepgate.transport.TlsFiles;
import dev.stepgate.transport.outbound.HttpUrl;
import java.net.URI;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** An instance's URL and its plugin's headers, as the start of a request and a socket's address. */
public final class HttpTarget {
  private final URI url;
  private final HttpUrl parsed;
  private final Map<String, String> headers = new LinkedHashMap<>();

  public HttpTarget(URI address, Map<String, String> configured) {
    url = URI.create(address.toASCIIString());
    parsed = HttpUrl.parse(url.toString());
    headers.put("host", hostAndPortOf(url));
    // Without this header a server may compress as it likes (RFC 9110).
    headers.put("accept-encoding", "identity");
    String user = parsed.userInfo();
    if (user != null) {
      // RFC 7617 has the colon even where there is no password.
      byte[] credentials = (user.contains(":") ? user : user + ":").getBytes(UTF_8);
      headers.put("authorization", "Basic " + Base64.getEncoder().encodeToString(credentials));
    }
    configured.forEach((name, value) -> headers.put(name.toLowerCase(Locale.ROOT), value));
  }

  /** As they are written. {@link URI#getHost} has no answer for a name with an underscore. */
  public static String hostAndPortOf(URI url) {
    return url.getRawAuthority().substring(url.getRawAuthority().lastIndexOf('@') + 1);
  }

  /** A path that starts with a slash stays as it is, and any other goes below the URL's. */
  public String resolve(String path) {
    return path.startsWith("/") ? path : url.getRawPath().replaceFirst("/$", "") + "/" + path;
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

  /** The same for a GET of server-sent events. */
  public byte[] streamHead(String path) {
    Map<String, String> all = new LinkedHashMap<>(headers);
    all.put("accept", Sse.CONTENT_TYPE);
    return head("GET " + path, all);
  }

  public byte[] deleteHead(String path) {
    return head("DELETE " + path, headers);
  }

  private static byte[] head(String methodAndTarget, Map<String, String> headers) {
    StringBuilder head = new StringBuilder(methodAndTarget).append(" HTTP/1.1\r\n");
    headers.forEach((name, value) -> head.append(name).append(": ").append(value).append("\r\n"));
    return head.toString().getBytes(US_ASCII);
  }

  /** {@code ip} is the address to connect to, where the host's name stands for several. */
  public Dialer socket(@Nullable String ip, @Nullable Tls tls) {
    String host = parsed.host().replaceAll("[\\[\\]]", "");
    return new Dialer(
        host,
        parsed.port(),
        requireNonNullElse(ip, host),
        url.getScheme().equalsIgnoreCase("https")
            ? new TlsFiles(requireNonNullElse(tls, new Tls(null, null, null)))
            : null);
  }
}
