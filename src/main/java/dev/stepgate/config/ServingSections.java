package dev.stepgate.config;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.protocol.Dialect;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.rpc.GatewaySettings;
import dev.stepgate.server.rpc.RelayCaller;
import dev.stepgate.transport.PemFile;
import dev.stepgate.transport.Tls;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Reads {@code server} and {@code gateway}. */
final class ServingSections {
  private static final int MAX_PORT = 65_535;
  private static final int MAX_THREADS = 1024;

  private ServingSections() {}

  static ServerSettings server(
      Setting server, Path directory, Flags flags, Map<String, String> environment) {
    ServerSettings defaults = ServerSettings.defaults();
    // The image sets this one. Unlike STEPGATE_HOST, it yields to the file.
    String defaultHost = environment.getOrDefault("STEPGATE_DEFAULT_HOST", "").strip();
    String host =
        requireNonNullElse(
            flags.host(),
            server
                .get("host")
                .or(defaultHost.isEmpty() ? defaults.host() : defaultHost, Setting::substituted));
    int port =
        requireNonNullElse(
            flags.port(),
            server.get("port").or(defaults.port(), given -> given.integer(0, MAX_PORT)));
    int threads =
        requireNonNullElse(
            flags.threads(),
            server
                .get("threads")
                .or(
                    defaults.threads(),
                    given ->
                        given.text().equals("auto")
                            ? defaults.threads()
                            : given.integer(1, MAX_THREADS)));
    ServerSettings.Admin admin =
        server
            .get("admin")
            .orNull(
                given ->
                    new ServerSettings.Admin(
                        given.get("host").or(host, Setting::substituted),
                        given.get("port").integer(1, MAX_PORT)));
    Setting tls = server.get("tls");
    if (tls.isPresent() && !tls.entries().containsKey("cert")) {
      throw tls.error("needs `cert` and `key`");
    }
    ServerSettings written =
        new ServerSettings(
            host,
            port,
            threads,
            server.get("maxConnections").atLeast(1, defaults.maxConnections()),
            server.get("drain").duration(defaults.drain()),
            server.get("warmUp").flag(defaults.warmUp()),
            flags.oneShot() ? null : tls.orNull(given -> tls(given, "clientCa", directory)),
            flags.admin() != null ? flags.admin() : admin,
            server.get("allowedOrigins").substitutedTexts(),
            server.get("allowedHosts").substitutedTexts(),
            server.get("accessLog").flag(false));
    return flags.oneShot()
        ? new ServerSettings(
            defaults.host(),
            0,
            1,
            defaults.maxConnections(),
            Duration.ZERO,
            false,
            null,
            null,
            List.of(),
            List.of(),
            false)
        : written;
  }

  static Tls tls(Setting tls, String caKey, Path directory) {

    if (tls.get("cert").isPresent() != tls.get("key").isPresent()) {
      throw tls.error("needs `cert` and `key` together");
    }
    Path cert = tls.get("cert").orNull(file -> pem(file, PemFile.CERTIFICATE, directory));
    Path key = tls.get("key").orNull(file -> pem(file, PemFile.PRIVATE_KEY, directory));
    return new Tls(
        cert,
        cert == null || key == null ? null : tls.locatingErrors(() -> PemFile.checkPair(cert, key)),
        tls.get(caKey).orNull(file -> pem(file, PemFile.CERTIFICATE, directory)));
  }

  static Path pem(Setting setting, PemFile kind, Path directory) {
    Path file = readable(setting, directory);
    return setting.locatingErrors(() -> kind.check(file));
  }

  static Path readable(Setting setting, Path directory) {
    Path file = setting.pathFrom(directory);
    if (!Files.isReadable(file)) {
      throw setting.error("names " + file + ", which cannot be read");
    }
    return file;
  }

  static GatewaySettings gateway(Setting gateway, Flags flags) {
    boolean relay =
        gateway.get("callbacks").or(false, mode -> mode.oneOf("answer", "relay").equals("relay"))
            || flags.relay();
    RelayCaller caller =
        gateway
            .get("caller")
            .or(
                RelayCaller.UNKNOWN,
                given ->
                    new RelayCaller(
                        given.get("dialect").orNull(ServingSections::dialect),
                        given.get("blobApiUrl").orNull(url -> url.url().toString())));
    return relay && !flags.oneShot()
        ? new GatewaySettings.Relay(caller)
        : new GatewaySettings.Answer();
  }

  /** YAML reads a bare 0.10 as 0.1. */
  private static Dialect dialect(Setting dialect) {
    return dialect.text().equals("0.1")
            || !dialect.oneOf("snake", "camel", "0.9", "0.10", "0.11").matches("snake|0\\.9")
        ? Dialect.CAMEL
        : Dialect.SNAKE;
  }
}
