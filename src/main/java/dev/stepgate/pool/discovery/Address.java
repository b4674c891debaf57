package dev.stepgate.pool.discovery;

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
    String host = ip == null ? url.getHost() : ip.contains(":") ? "[" + ip + "]" : ip;
    String path = url.getRawPath().equals("/") ? "" : url.getRawPath();
    return url.getScheme() + "://" + host + (url.getPort() < 0 ? "" : ":" + url.getPort()) + path;
  }
}
