package dev.stepgate.transport.outbound;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.JsonException;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * An http or https URL, parsed once. The host that a guard checks is therefore the host that is
 * connected to: no second parser can read the text differently.
 */
public final class HttpUrl {
  /** URI.getHost refuses an underscore, which the names of Compose services may have. */
  private static final Pattern AUTHORITY =
      Pattern.compile("(?:([^@]*)@)?([\\w.-]+|\\[[\\p{XDigit}:.]+])(?::(\\d{1,5}))?");

  /** What servers put in a {@code Location} although a URL may not hold it. */
  private static final Pattern NEEDS_ESCAPE =
      Pattern.compile("[ \"<>\\\\^`{|}\\x80-\\xff]|%(?!\\p{XDigit}{2})");

  private final URI uri;
  private final String host;
  private final int port;
  private final @Nullable String userInfo;

  private HttpUrl(URI uri) {
    Matcher authority = AUTHORITY.matcher(requireNonNullElse(uri.getRawAuthority(), ""));
    if (!String.valueOf(uri.getScheme()).matches("(?i)https?")
        || !authority.matches()
        || (authority.group(3) != null && Integer.parseInt(authority.group(3)) > 65_535)) {
      throw new JsonException("the URL must be http or https, with a host");
    }
    this.uri = uri;
    this.host = authority.group(2);
    this.port =
        authority.group(3) != null ? Integer.parseInt(authority.group(3)) : isSecure() ? 443 : 80;
    String decoded = uri.getAuthority();
    this.userInfo =
        authority.group(1) == null ? null : decoded.substring(0, decoded.lastIndexOf('@'));
  }

  /** Throws a {@link JsonException} that does not quote the URL, since it may hold a secret. */
  public static HttpUrl parse(String text) {
    return new HttpUrl(uri(text));
  }

  public static boolean isValid(String text) {
    try {
      parse(text);
      return true;
    } catch (JsonException invalid) {
      return false;
    }
  }

  /** Where a {@code Location} header leads from here. Each of its characters is one byte. */
  HttpUrl resolve(String location) {
    String reference =
        NEEDS_ESCAPE
            .matcher(location.replaceFirst("#.*", ""))
            .replaceAll(found -> "%%%02X".formatted((int) found.group().charAt(0)));
    // URI.resolve follows RFC 2396, which drops the path's last segment in these two cases.
    if (reference.isEmpty()) {
      return this;
    } else if (reference.startsWith("?")) {
      reference = path() + reference;
    }
    URI base = uri.getRawPath().isEmpty() ? uri.resolve("/") : uri;
    return new HttpUrl(base.resolve(uri(reference)));
  }

  /** As it was written, so an IPv6 address has its brackets. */
  public String host() {
    return host;
  }

  public int port() {
    return port;
  }

  /** What stands before an {@code @}, decoded. */
  public @Nullable String userInfo() {
    return userInfo;
  }

  public boolean isSecure() {
    return uri.getScheme().equalsIgnoreCase("https");
  }

  boolean hasOriginOf(HttpUrl other) {
    return isSecure() == other.isSecure()
        && host.equalsIgnoreCase(other.host)
        && port == other.port;
  }

  String pathAndQuery() {
    return path() + (uri.getRawQuery() == null ? "" : "?" + uri.getRawQuery());
  }

  /** A {@code ..} that would climb above the root is dropped, as browsers do. */
  private String path() {
    String path = uri.getRawPath().replaceFirst("^(?:/\\.\\.(?=/|$))++", "");
    return path.isEmpty() ? "/" : path;
  }

  private static URI uri(String text) {
    try {
      return new URI(new URI(text).toASCIIString());
    } catch (URISyntaxException e) {
      throw new JsonException("the URL is malformed: " + e.getReason());
    }
  }
}
