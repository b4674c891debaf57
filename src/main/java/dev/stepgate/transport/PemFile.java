package dev.stepgate.transport;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.vertx.core.buffer.Buffer;
import io.vertx.core.net.PemKeyCertOptions;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.InvalidKeyException;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.SignatureException;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import javax.net.ssl.X509KeyManager;

/** Checks PEM files when the config is read. Vert.x's own errors come later and name no file. */
public enum PemFile {
  CERTIFICATE("CERTIFICATE", "certificate"),
  PRIVATE_KEY("(RSA |EC )?PRIVATE KEY", "unencrypted private key");

  private static final Pattern WHOLE_CERTIFICATE =
      Pattern.compile("-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----");

  private final Pattern start;
  private final String phrase;

  PemFile(String label, String phrase) {
    this.start = Pattern.compile("-----BEGIN " + label + "-----");
    this.phrase = phrase;
  }

  /** Returns the file, or throws {@link IllegalArgumentException}. It blocks. */
  public Path check(Path file) {
    try {
      if (!start.matcher(Files.readString(file, ISO_8859_1)).find()) {
        throw new IllegalArgumentException(file + " holds no " + phrase + " in PEM form");
      }
      return file;
    } catch (IOException e) {
      throw new IllegalArgumentException(file + " cannot be read", e);
    }
  }

  /**
   * Returns the key, or throws {@link IllegalArgumentException} if it does not belong to the
   * certificate. With such a key the server would start, and every handshake would fail. It blocks.
   */
  public static Path checkPair(Path cert, Path key) {
    boolean fits;
    try {
      fits = fits(Buffer.buffer(Files.readAllBytes(cert)), Buffer.buffer(Files.readAllBytes(key)));
    } catch (Exception unreadable) {
      throw new IllegalArgumentException(
          cert + " and " + key + " are no pair: " + unreadable.getMessage(), unreadable);
    }
    if (!fits) {
      throw new IllegalArgumentException(
          key + " is not the key of the first certificate in " + cert);
    }
    return key;
  }

  /** As {@link #checkPair(Path, Path)}, for what the files hold. */
  static void checkPair(Buffer cert, Buffer key) {
    try {
      if (fits(cert, key)) {
        return;
      }
    } catch (Exception unreadable) {
      throw new IllegalArgumentException(unreadable.getMessage(), unreadable);
    }
    throw new IllegalArgumentException("the key is not that of the first certificate");
  }

  /** Throws {@link IllegalArgumentException} unless these are one or more whole certificates. */
  static void checkCertificates(Buffer pem) {
    List<String> blocks =
        WHOLE_CERTIFICATE
            .matcher(pem.toString(ISO_8859_1))
            .results()
            .map(MatchResult::group)
            .toList();
    if (blocks.isEmpty()) {
      throw new IllegalArgumentException("the file of trusted certificates holds none");
    }
    try {
      for (String block : blocks) {
        CertificateFactory.getInstance("X.509")
            .generateCertificate(new ByteArrayInputStream(block.getBytes(ISO_8859_1)));
      }
    } catch (CertificateException unreadable) {
      throw new IllegalArgumentException(unreadable.getMessage(), unreadable);
    }
  }

  @SuppressWarnings("NullAway") // Vert.x is needed only to read files.
  private static boolean fits(Buffer cert, Buffer key) throws Exception {
    X509KeyManager keys =
        (X509KeyManager)
            new PemKeyCertOptions()
                .setCertValue(cert)
                .setKeyValue(key)
                .getKeyManagerFactory(null)
                .getKeyManagers()[0];
    String alias = keys.chooseClientAlias(new String[] {"RSA", "EC"}, null, null);
    if (alias == null) {
      // Other kinds of key are left for the handshake to judge.
      return true;
    }
    PrivateKey secret = keys.getPrivateKey(alias);
    String algorithm = secret.getAlgorithm();
    Signature signature =
        Signature.getInstance(algorithm.equals("EC") ? "SHA256withECDSA" : "SHA256withRSA");
    signature.initSign(secret);
    byte[] signed = signature.sign();
    try {
      signature.initVerify(keys.getCertificateChain(alias)[0].getPublicKey());
      return signature.verify(signed);
    } catch (InvalidKeyException | SignatureException otherKindOrSize) {
      return false;
    }
  }
}
