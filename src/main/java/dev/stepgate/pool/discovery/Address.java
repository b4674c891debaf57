package dev.stepgate.pool.discovery;

import dev.stepgate.transport.client.HttpTarget;
import java.net.URI;
import org.jspecify.annotations.Nullable;

/**
 * Where an HTTP worker listens.
 *
 * @param ip the address to connect to, where the URL's host name stands for several
 */
public record Address(URI url, @Nullable String ip) {
  /** The name of the instance. It is shown to users, so it leaves out credentials and the query. */
  public String name() {
    String written = HttpTarget.hostAndPortOf(url);
    String port = written.replaceFirst("^(\\[.*]|[^:]*)", "");
    String authority = ip == null ? written : (ip.contains(":") ? "[" + ip + "]" : ip) + port;
    return url.getScheme()
        + "://"
        + authority
        + (url.getRawPath().equals("/") ? "" : url.getRawPath());
  }
}
