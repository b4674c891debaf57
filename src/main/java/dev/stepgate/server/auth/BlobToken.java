package dev.stepgate.server.auth;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.HexFormat;

/**
 * The secret in the path of the blob URL that workers are told. It opens blobs and nothing else.
 */
public final class BlobToken {
  /** What comes between the blob API's URL and the token. */
  public static final String MARK = "/t/";

  private final String secret;

  public BlobToken(String secret) {
    this.secret = secret;
  }

  public static String generate() {
    byte[] random = new byte[24];
    new SecureRandom().nextBytes(random);
    return HexFormat.of().formatHex(random);
  }

  public String appendedTo(String blobApiUrl) {
    return blobApiUrl + MARK + secret;
  }

  /** Throws a {@link Refusal} with status 401 unless this is the token. */
  public void require(String offered) {
    if (!MessageDigest.isEqual(offered.getBytes(UTF_8), secret.getBytes(UTF_8))) {
      throw Authenticator.unauthenticated("the blob token is not valid");
    }
  }

  public String redact(String text) {
    return text.replace(secret, "[redacted]");
  }

  /**
   * The token has no character that JSON escapes, so a text search finds it in the error's data.
   */
  public RpcError redact(RpcError error) {
    Json data = error.data();
    if (data != null && data.toString().contains(MARK + secret)) {
      data =
          Json.parse(
              data.toString().replace(MARK + secret, MARK + "[redacted]").getBytes(UTF_8),
              Integer.MAX_VALUE);
    }
    return new RpcError(error.code(), redact(error.message()), data);
  }
}
