package dev.stepgate.server.auth;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.transport.IpAddresses;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import io.vertx.core.http.HttpVersion;
import io.vertx.core.net.HostAndPort;
import java.util.Collection;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Stops a web page from using a gateway that its visitor's browser can reach. The Origin check
 * refuses cross-site requests, and the Host check refuses DNS rebinding. It also answers CORS
 * preflights for the allowed origins.
 */
public final class BrowserGuard {
  private static final Set<String> PROBES = Set.of("/livez", "/readyz", "/health");

  private final Set<String> origins;
  private final Set<String> hosts;
  private final boolean checksHost;

  public BrowserGuard(
      Collection<String> allowedOrigins, Collection<String> allowedHosts, AuthSettings auth) {
    this.origins =
        allowedOrigins.stream()
            .map(origin -> lower(origin).replaceFirst("/$", ""))
            .collect(Collectors.toUnmodifiableSet());
    this.hosts =
        allowedHosts.stream().map(BrowserGuard::lower).collect(Collectors.toUnmodifiableSet());
    this.checksHost = auth instanceof AuthSettings.Unset;
  }

  /**
   * Throws a {@link Refusal} for a request that a page should not make. Returns false if it was a
   * preflight and has been answered.
   */
  public boolean admit(HttpServerRequest request) {
    if (checksHost) {
      checkHost(request);
    }
    String origin = request.getHeader(HttpHeaders.ORIGIN);
    // A proxy may have replaced the Host. Only the browser can set Sec-Fetch-Site, never a page.
    if (origin == null
        || "same-origin".equals(request.getHeader("sec-fetch-site"))
        || isSameOrigin(lower(origin), request.authority())) {
      return true;
    } else if (!origins.contains(lower(origin)) && !origins.contains("*")) {
      throw forbidden(
          "origin", "the request comes from another site; add its origin to server.allowedOrigins");
    }
    HttpServerResponse response =
        request
            .response()
            .putHeader(HttpHeaders.ACCESS_CONTROL_ALLOW_ORIGIN, origin)
            .putHeader(HttpHeaders.VARY, "origin")
            .putHeader(HttpHeaders.ACCESS_CONTROL_EXPOSE_HEADERS, "*");
    if (!request.method().equals(HttpMethod.OPTIONS)) {
      return true;
    }
    response
        .putHeader(HttpHeaders.ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, DELETE")
        .putHeader(HttpHeaders.ACCESS_CONTROL_ALLOW_HEADERS, "authorization, *")
        .putHeader(HttpHeaders.ACCESS_CONTROL_MAX_AGE, "600")
        .setStatusCode(204)
        .end();
    return false;
  }

  private void checkHost(HttpServerRequest request) {
    HostAndPort authority = request.authority();
    if (authority == null
        ? !isProbeWithoutHost(request)
        : request.headers().getAll(HttpHeaders.HOST).size() > 1) {
      throw new Refusal(
          400,
          RpcError.of(
              ErrorCodes.INVALID_REQUEST,
              "host",
              "the request needs exactly one valid Host header"));
    } else if (authority != null && !isAllowedHost(authority.host())) {
      throw forbidden(
          "host",
          "the Host is neither localhost nor an IP address; add it to server.allowedHosts, or set `auth`");
    }
  }

  /** HAProxy's health checks are like that by default. No browser speaks HTTP/1.0. */
  private static boolean isProbeWithoutHost(HttpServerRequest request) {
    return request.version() == HttpVersion.HTTP_1_0
        && !request.headers().contains(HttpHeaders.HOST)
        && PROBES.contains(request.uri());
  }

  private boolean isAllowedHost(String host) {
    return IpAddresses.isLiteral(host)
        || host.equalsIgnoreCase("localhost")
        || hosts.contains(lower(host));
  }

  /** Ignores the scheme, because a proxy in front may have terminated TLS. */
  private static boolean isSameOrigin(String origin, @Nullable HostAndPort authority) {
    if (authority == null) {
      return false;
    }
    // An origin leaves out its scheme's default port, and a proxy may write it into the Host.
    String own = lower(authority.host()) + (authority.port() < 0 ? "" : ":" + authority.port());
    return origin.equals("http://" + own.replaceFirst(":80$", ""))
        || origin.equals("https://" + own.replaceFirst(":443$", ""));
  }

  private static Refusal forbidden(String reason, String message) {
    return new Refusal(403, RpcError.of(ErrorCodes.NOT_AUTHORISED, reason, message));
  }

  private static String lower(String text) {
    return text.toLowerCase(Locale.ROOT);
  }
}
