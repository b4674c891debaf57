package dev.stepgate.transport;

import static java.util.Objects.requireNonNullElse;

import io.netty.resolver.DefaultHostsFileEntriesResolver;
import io.netty.resolver.HostsFileEntriesResolver;
import io.netty.resolver.ResolvedAddressTypes;
import io.netty.util.NetUtil;
import java.net.InetAddress;
import java.util.List;

/** Tells IP addresses from host names, without a DNS look-up. */
public final class IpAddresses {
  private IpAddresses() {}

  /** True for an IPv4 address, and for an IPv6 address with or without its brackets. */
  public static boolean isLiteral(String host) {
    return NetUtil.isValidIpV4Address(host) || NetUtil.isValidIpV6Address(host);
  }

  /**
   * All that the hosts file has for a name, of which Vert.x's resolver gives only one. As in curl,
   * {@code localhost} is both loopback addresses whatever the file says.
   */
  static List<InetAddress> listedLocally(String host) {
    return host.equalsIgnoreCase("localhost")
        ? List.of(NetUtil.LOCALHOST4, NetUtil.LOCALHOST6)
        : requireNonNullElse(
            ((DefaultHostsFileEntriesResolver) HostsFileEntriesResolver.DEFAULT)
                .addresses(host, ResolvedAddressTypes.IPV4_PREFERRED),
            List.of());
  }
}
