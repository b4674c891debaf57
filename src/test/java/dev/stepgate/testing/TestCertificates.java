package dev.stepgate.testing;

import io.vertx.core.Vertx;
import io.vertx.core.http.HttpServer;
import io.vertx.core.http.HttpServerOptions;
import io.vertx.core.net.PemKeyCertOptions;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.util.Base64;

/** Self-signed certificates, made by the JDK's keytool. */
public final class TestCertificates {
  private TestCertificates() {}

  /** Writes {@code name.crt}, {@code name.key} and {@code name.p12}, valid for 90 days from now. */
  public static void make(Path folder, String name, String alternativeName)
      throws IOException, GeneralSecurityException {
    Path store = folder.resolve(name + ".p12");
    Programs.run(
        Path.of(System.getProperty("java.home"), "bin", "keytool").toString(),
        "-genkeypair",
        "-alias",
        name,
        "-keyalg",
        "EC",
        "-dname",
        "CN=" + name,
        "-ext",
        "SAN=" + alternativeName,
        "-keystore",
        store.toString(),
        "-storepass",
        "password");
    KeyStore keys = KeyStore.getInstance(store.toFile(), "password".toCharArray());
    pem(folder.resolve(name + ".crt"), "CERTIFICATE", keys.getCertificate(name).getEncoded());
    pem(
        folder.resolve(name + ".key"),
        "PRIVATE KEY",
        keys.getKey(name, "password".toCharArray()).getEncoded());
  }

  /** A server on a free port of 127.0.0.1 that shows that certificate. It does not listen yet. */
  public static HttpServer server(Vertx vertx, Path folder, String name) {
    return vertx.createHttpServer(
        new HttpServerOptions()
            .setHost("127.0.0.1")
            .setPort(0)
            .setSsl(true)
            .setSni(true)
            .setKeyCertOptions(
                new PemKeyCertOptions()
                    .setCertPath(folder.resolve(name + ".crt").toString())
                    .setKeyPath(folder.resolve(name + ".key").toString())));
  }

  private static void pem(Path file, String label, byte[] der) throws IOException {
    Files.writeString(
        file,
        "-----BEGIN "
            + label
            + "-----\n"
            + Base64.getMimeEncoder().encodeToString(der)
            + "\n-----END "
            + label
            + "-----\n");
  }
}
