package dev.stepgate.store.postgres;

import dev.stepgate.transport.VertxInternals;
import io.netty.util.NetUtil;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.net.NetClientOptions;
import io.vertx.core.net.SocketAddress;
import io.vertx.pgclient.PgConnectOptions;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.IntConsumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** What a database URL and the {@code PG*} variables say, read as libpq reads them. */
public final class PostgresUrl {
  static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(5);

  private static final int DEFAULT_PORT = 5432;
  private static final String SOCKET_FOLDER = "/var/run/postgresql";

  /**
   * One entry of the list of hosts.
   *
   * @param name a host name, an IP address, or the folder of a Unix socket
   * @param address what {@code hostaddr} gives in place of a lookup of the name
   */
  record Host(String name, int port, @Nullable InetAddress address) {
    boolean isSocket() {
      return address == null && name.startsWith("/");
    }

    @Override
    public String toString() {
      return (name.contains(":") ? "[" + name + "]" : name) + ":" + port;
    }
  }

  private final List<Host> hosts;
  private final PgConnectOptions options = new PgConnectOptions();
  private final NetClientOptions sockets;
  private final @Nullable PasswordFile passwords;

  /** It blocks, to read the files that the parameters name. */
  public PostgresUrl(String url, Map<String, String> environment) {
    Parameters parameters = new Parameters(url, environment);
    refuseWhatCannotBeKept(parameters);
    hosts = hosts(parameters);
    sockets = sockets(parameters);
    String user = parameters.get("user", System.getProperty("user.name"));
    options
        .setUser(user)
        .setPassword(parameters.get("password", ""))
        .setDatabase(parameters.get("dbname", user))
        .setProperties(startUp(parameters))
        .setCachePreparedStatements(true)
        .setPreparedStatementCacheSqlLimit(8192);
    new TlsParameters(parameters).applyTo(options);
    Path file = parameters.file("passfile", ".pgpass");
    passwords = file == null || parameters.get("password") != null ? null : new PasswordFile(file);
  }

  /** To ignore one of these would give less than the operator has asked for. */
  private static void refuseWhatCannotBeKept(Parameters parameters) {
    if (!Set.of("any", "read-write", "primary")
        .contains(parameters.get("target_session_attrs", "any"))) {
      throw parameters.error(
          "target_session_attrs", "must be read-write, primary or any, because Stepgate writes");
    }
    parameters.oneOf("gssencmode", "prefer", "disable");
    parameters.oneOf("replication", "false", "off", "no", "0");
    for (String keyword : List.of("requirepeer", "require_auth")) {
      if (parameters.get(keyword) != null) {
        throw parameters.error(keyword, "is not supported");
      }
    }
  }

  private static List<Host> hosts(Parameters parameters) {
    List<String> names = parameters.list("host");
    List<String> addresses = parameters.list("hostaddr");
    List<String> ports = parameters.list("port");
    int count = Math.max(1, Math.max(names.size(), addresses.size()));
    if (!names.isEmpty() && !addresses.isEmpty() && names.size() != addresses.size()) {
      throw parameters.error("hostaddr", "must have one address for each host");
    } else if (ports.size() > 1 && ports.size() != count) {
      throw parameters.error("port", "must be one port, or one for each host");
    }
    List<Host> hosts = new ArrayList<>();
    for (int i = 0; i < count; i++) {
      String name = item(names, i);
      String address = item(addresses, i);
      int port = port(parameters, item(ports, ports.size() == 1 ? 0 : i));
      if (!address.isEmpty()) {
        InetAddress parsed = NetUtil.createInetAddressFromIpAddressString(address);
        if (parsed == null) {
          throw parameters.error("hostaddr", "must be an IP address");
        }
        hosts.add(new Host(name.isEmpty() || name.startsWith("/") ? address : name, port, parsed));
      } else if (name.startsWith("@")) {
        throw parameters.error("host", "names an abstract socket, which is not supported");
      } else if (!name.isEmpty()) {
        hosts.add(new Host(name, port, null));
      } else {
        hosts.add(new Host("localhost", port, null));
        if (Files.isDirectory(Path.of(SOCKET_FOLDER))) {
          hosts.add(new Host(SOCKET_FOLDER, port, null));
        }
      }
    }
    return List.copyOf(hosts);
  }

  private static String item(List<String> list, int index) {
    return list.isEmpty() ? "" : list.get(index);
  }

  private static int port(Parameters parameters, String text) {
    if (text.isEmpty()) {
      return DEFAULT_PORT;
    }
    int port = text.matches("\\d{1,5}") ? Integer.parseInt(text) : 0;
    if (port < 1 || port > 65_535) {
      throw parameters.error("port", "must be a number from 1 to 65535");
    }
    return port;
  }

  private static NetClientOptions sockets(Parameters parameters) {
    long seconds = parameters.number("connect_timeout", (int) CONNECT_TIMEOUT.toSeconds());
    // To libpq zero means no limit, but nothing here waits for ever.
    long millis = seconds > 0 ? seconds * 1000 : PrimaryPool.TIMEOUT.toMillis();
    NetClientOptions sockets =
        new NetClientOptions()
            .setConnectTimeout((int) Math.min(millis, Integer.MAX_VALUE))
            .setTcpKeepAlive(parameters.number("keepalives", 1) != 0)
            .setTcpUserTimeout(Math.max(0, parameters.number("tcp_user_timeout", 0)));
    ifSet(parameters, "keepalives_idle", sockets::setTcpKeepAliveIdleSeconds);
    ifSet(parameters, "keepalives_interval", sockets::setTcpKeepAliveIntervalSeconds);
    ifSet(parameters, "keepalives_count", sockets::setTcpKeepAliveCount);
    return sockets;
  }

  /** Zero leaves the system's default. */
  private static void ifSet(Parameters parameters, String keyword, IntConsumer setter) {
    int given = parameters.number(keyword, 0);
    if (given > 0) {
      setter.accept(given);
    }
  }

  /** These replace the client's own, whose {@code extra_float_digits} PgBouncer refuses. */
  private static Map<String, String> startUp(Parameters parameters) {
    Map<String, String> settings = parameters.serverSettings();
    // The client can read nothing else. The server converts from the database's encoding.
    settings.put("client_encoding", "utf8");
    settings.put(
        "application_name",
        parameters.get(
            "application_name", parameters.get("fallback_application_name", "stepgate")));
    String options = parameters.get("options");
    if (options != null) {
      settings.put("options", options);
    }
    return settings;
  }

  List<Host> hosts() {
    return hosts;
  }

  NetClientOptions sockets() {
    return new NetClientOptions(sockets);
  }

  Duration connectTimeout() {
    return Duration.ofMillis(sockets.getConnectTimeout());
  }

  /** The same host once for each of its addresses. */
  static Future<List<Host>> resolve(Vertx vertx, Host host) {
    if (host.isSocket() || host.address() != null) {
      return Future.succeededFuture(List.of(host));
    }
    return VertxInternals.addressesOf(vertx, host.name())
        .map(all -> all.stream().map(one -> new Host(host.name(), host.port(), one)).toList());
  }

  /** For one new connection. The password file is read each time, as it may have been renewed. */
  Future<PgConnectOptions> optionsFor(Vertx vertx, Host host) {
    PasswordFile file = passwords;
    return file == null
        ? Future.succeededFuture(optionsFor(host))
        : vertx.executeBlocking(() -> optionsFor(host), false);
  }

  /** It blocks if there is a password file. */
  PgConnectOptions optionsFor(Host host) {
    PgConnectOptions one = new AtAddress(options, host.address());
    if (passwords != null) {
      String name = host.name().equals(SOCKET_FOLDER) ? "localhost" : host.name();
      one.setPassword(passwords.passwordFor(name, host.port(), one.getDatabase(), one.getUser()));
    }
    return one.setHost(host.name()).setPort(host.port());
  }

  /** Connects to one address of a host, and still checks a certificate against the host's name. */
  private static final class AtAddress extends PgConnectOptions {
    private final @Nullable InetAddress address;

    AtAddress(PgConnectOptions options, @Nullable InetAddress address) {
      super(options);
      this.address = address;
    }

    @Override
    public SocketAddress getSocketAddress() {
      try {
        return address == null
            ? super.getSocketAddress()
            : SocketAddress.inetSocketAddress(
                new InetSocketAddress(
                    InetAddress.getByAddress(getHost(), address.getAddress()), getPort()));
      } catch (UnknownHostException wrongLength) {
        throw new IllegalStateException(wrongLength);
      }
    }
  }

  /** The hosts and the database, without the password. */
  @Override
  public String toString() {
    return hosts.stream().map(Host::toString).collect(Collectors.joining(","))
        + "/"
        + options.getDatabase();
  }
}
