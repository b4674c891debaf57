package dev.stepgate.transport;

import io.netty.util.NetUtil;

/** Tells IP addresses from host names, without a DNS look-up. */
public final class IpAddresses {
  private IpAddresses() {}

  /** True for an IPv4 address, and for an IPv6 address with or without its brackets. */
  public static boolean isLiteral(String host) {
    return NetUtil.isValidIpV4Address(host) || NetUtil.isValidIpV6Address(host);
  }
}
