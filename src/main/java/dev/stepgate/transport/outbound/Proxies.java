package dev.stepgate.transport.outbound;

import dev.stepgate.json.JsonException;
import dev.stepgate.transport.IpAddresses;
import io.netty.handler.ipfilter.IpFilterRuleType;
import io.netty.handler.ipfilter.IpSubnetFilterRule;
import io.vertx.core.net.ProxyOptions;
import io.vertx.core.net.ProxyType;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.SocketAddress;
import java.net.URI;
import java.net.UnknownHostException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * Chooses a request's proxy by {@code HTTP_PROXY}, {@code HTTPS_PROXY}, {@code ALL_PROXY} and
 * {@code NO_PROXY}. As in curl, a name in lower case comes first. As in Go, this machine's own
 * addresses never go through a proxy, to which they would mean another machine.
 */
public record Proxies(Map<String, String> environment) {
  private static final Pattern PROXY_URL =
      Pattern.compile("(?i)(?:(https?|socks5h?)://)?([^/]+)/?");
  private static final Pattern HOST_AND_PORT = Pattern.compile("(\\[.*]|[^:]*):(\\d+)");
  private static final Pattern NETWORK = Pattern.compile("([^/]+)(?:/(\\d{1,3}))?");

  /** Null for a direct connection. Throws a {@link JsonException} if the variable is malformed. */
  public @Nullable ProxyOptions forUrl(HttpUrl url) {
    String variable = firstSet(url.isSecure() ? "https_proxy" : "http_proxy", "all_proxy");
    if (variable == null || isExempt(plain(url.host()), url.port())) {
      return null;
    }
    Matcher written = PROXY_URL.matcher(value(variable));
    try {
      if (written.matches()) {
        return options(String.valueOf(written.group(1)).toLowerCase(Locale.ROOT), written.group(2));
      }
    } catch (JsonException malformed) {
      throw malformed(variable);
    }
    throw malformed(variable);
  }

  /**
   * The same choice for a client that is not ours. It cannot pass on a proxy's credentials. Where
   * the variables name no proxy, the JVM's properties may.
   */
  public ProxySelector asSelector() {
    ProxySelector usual = ProxySelector.getDefault();
    return new ProxySelector() {
      @Override
      public List<Proxy> select(URI uri) {
        ProxyOptions proxy = null;
        try {
          proxy = uri.getScheme().startsWith("http") ? forUrl(HttpUrl.parse(uri.toString())) : null;
        } catch (JsonException malformed) {
          LoggerFactory.getLogger(Proxies.class)
              .warn("no proxy is used: {}", malformed.getMessage());
        }
        return proxy == null
            ? usual.select(uri)
            : List.of(
                new Proxy(
                    proxy.getType() == ProxyType.SOCKS5 ? Proxy.Type.SOCKS : Proxy.Type.HTTP,
                    InetSocketAddress.createUnresolved(proxy.getHost(), proxy.getPort())));
      }

      @Override
      public void connectFailed(URI uri, SocketAddress proxy, IOException why) {
        // There is no other proxy to fall back on.
      }
    };
  }

  /** It does not quote the value, which may hold a password. */
  private static JsonException malformed(String variable) {
    return new JsonException(
        variable + " must be like http://user:password@proxy:3128, with http, https or socks5");
  }

  private static ProxyOptions options(String scheme, String authority) {
    boolean isSocks = scheme.startsWith("socks");
    boolean isSecure = scheme.equals("https");
    HttpUrl address = HttpUrl.parse((isSecure ? "https://" : "http://") + authority);
    ProxyOptions proxy =
        new ProxyOptions()
            .setType(isSocks ? ProxyType.SOCKS5 : isSecure ? ProxyType.HTTPS : ProxyType.HTTP)
            .setHost(plain(address.host()))
            .setPort(isSocks && !authority.matches(".*:\\d+") ? 1080 : address.port());
    if (address.userInfo() != null) {
      String[] user = address.userInfo().split(":", 2);
      proxy.setUsername(user[0]).setPassword(user.length == 2 ? user[1] : "");
    }
    return proxy;
  }

  private boolean isExempt(String host, int port) {
    InetAddress address = literal(host);
    if (("." + host).endsWith(".localhost")
        || (address != null && (address.isLoopbackAddress() || address.isAnyLocalAddress()))) {
      return true;
    }
    String variable = firstSet("no_proxy");
    return variable != null
        && Stream.of(value(variable).split("[,\\s]+"))
            .anyMatch(entry -> covers(entry, host, address, port));
  }

  private static boolean covers(
      String entry, String host, @Nullable InetAddress address, int port) {
    Matcher withPort = HOST_AND_PORT.matcher(entry);
    if (withPort.matches()) {
      return withPort.group(2).equals(String.valueOf(port))
          && covers(withPort.group(1), host, address, port);
    } else if (entry.equals("*")) {
      return true;
    }
    return address != null
        ? isInNetwork(address, plain(entry))
        : ("." + host).endsWith("." + plain(entry).replaceFirst("^\\*?\\.", ""));
  }

  private static boolean isInNetwork(InetAddress address, String written) {
    Matcher network = NETWORK.matcher(written);
    InetAddress base = network.matches() ? literal(network.group(1)) : null;
    if (base == null) {
      return false;
    }
    int allBits = base.getAddress().length * 8;
    int bits = network.group(2) == null ? allBits : Integer.parseInt(network.group(2));
    return bits <= allBits
        && new IpSubnetFilterRule(base, bits, IpFilterRuleType.ACCEPT)
            .matches(new InetSocketAddress(address, 0));
  }

  private static @Nullable InetAddress literal(String host) {
    try {
      return IpAddresses.isLiteral(host) ? InetAddress.getByName(host) : null;
    } catch (UnknownHostException unknownInterface) {
      return null;
    }
  }

  /** In lower case, without brackets or a final dot. */
  private static String plain(String host) {
    return host.toLowerCase(Locale.ROOT).replaceAll("[\\[\\]]|\\.$", "");
  }

  private @Nullable String firstSet(String... names) {
    return Stream.of(names)
        .flatMap(name -> Stream.of(name, name.toUpperCase(Locale.ROOT)))
        .filter(name -> !value(name).isEmpty())
        .findFirst()
        .orElse(null);
  }

  private String value(String variable) {
    return environment.getOrDefault(variable, "").strip();
  }
}
