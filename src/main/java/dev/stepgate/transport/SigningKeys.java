package dev.stepgate.transport;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.json.JsonArray;
import io.vertx.core.json.JsonObject;
import io.vertx.ext.auth.impl.jose.JWK;
import io.vertx.ext.auth.impl.jose.JWT;
import java.io.ByteArrayInputStream;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Base64;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * An issuer's key set (JWKS), which checks the signatures of JWTs and nothing else. It uses
 * Vert.x's internal classes because the public {@code JWTAuth} also checks times, by the system's
 * clock.
 */
public final class SigningKeys {
  private static final Logger LOG = LoggerFactory.getLogger(SigningKeys.class);

  private final JWT keys = new JWT();

  private SigningKeys() {}

  /**
   * Throws {@link JsonException} unless this is a key set. Keys that cannot be used are left out
   * with a warning, and a set without keys accepts no token.
   */
  public static SigningKeys parse(byte[] jwks, Instant now) {
    Fields set = Fields.of(Json.parse(jwks, Json.DEFAULT_MAX_DEPTH), "the key set");
    set.required("keys");
    SigningKeys parsed = new SigningKeys();
    for (Json key : set.list("keys")) {
      try {
        parsed.add(new JsonObject(key.toString()), now);
      } catch (RuntimeException unsupported) {
        LOG.warn(
            "the key {} of auth.jwt.jwks is left out: {}",
            key.get("kid"),
            RpcError.describe(unsupported));
      }
    }
    if (parsed.keys.isUnsecure()) {
      LOG.warn("auth.jwt.jwks holds no usable signing key, so every JWT is refused");
    }
    return parsed;
  }

  private void add(JsonObject key, Instant now) {
    JsonArray operations = key.getJsonArray("key_ops");
    if (!key.getString("use", "sig").equals("sig")
        || (operations != null && !operations.contains("verify"))) {
      return;
    }
    // The key is trusted because the issuer publishes it, whatever its certificate says. Vert.x
    // would drop it for a certificate that has expired.
    if (key.containsKey("x5c") && (key.containsKey("n") || key.containsKey("x"))) {
      warnOfCertificate(key, now);
      key.remove("x5c");
    }
    if (key.containsKey("alg")) {
      keys.addJWK(new JWK(key));
    } else {
      algorithmsFor(key).forEach(name -> keys.addJWK(new JWK(key.copy().put("alg", name))));
    }
  }

  /** A key need not name an algorithm (RFC 7517). It then serves all those of its type. */
  private static List<String> algorithmsFor(JsonObject key) {
    String type = key.getString("crv", key.getString("kty", ""));
    return switch (type) {
      case "RSA" -> List.of("RS256", "RS384", "RS512", "PS256", "PS384", "PS512");
      case "P-256" -> List.of("ES256");
      case "P-384" -> List.of("ES384");
      case "P-521" -> List.of("ES512");
      case "Ed25519", "Ed448" -> List.of("EdDSA");
      case "oct" -> List.of("HS256", "HS384", "HS512");
      default -> throw new IllegalArgumentException("its type `" + type + "` is not supported");
    };
  }

  private static void warnOfCertificate(JsonObject key, Instant now) {
    try {
      byte[] encoded = Base64.getMimeDecoder().decode(key.getJsonArray("x5c").getString(0));
      var certificate =
          (X509Certificate)
              CertificateFactory.getInstance("X.509")
                  .generateCertificate(new ByteArrayInputStream(encoded));
      Instant end = certificate.getNotAfter().toInstant();
      if (end.isBefore(now)) {
        LOG.warn(
            "the certificate of the key {} of auth.jwt.jwks expired at {}; the key is used all the same",
            key.getValue("kid"),
            end);
      }
    } catch (CertificateException | RuntimeException e) {
      LOG.warn(
          "the certificate of the key {} of auth.jwt.jwks cannot be read; the key is used all the same",
          key.getValue("kid"));
    }
  }

  /** The token's claims, or null if it is malformed or none of the keys signed it. */
  public @Nullable Json signedClaims(String token) {
    try {
      // Without any key the library would accept unsigned tokens.
      return keys.isUnsecure() || hasCriticalExtension(token)
          ? null
          : Json.parse(keys.decode(token).encode());
    } catch (GeneralSecurityException | RuntimeException unsigned) {
      return null;
    }
  }

  /** RFC 7515 has a token refused if its {@code crit} names what we do not know, which is all. */
  private static boolean hasCriticalExtension(String token) {
    byte[] header = Base64.getUrlDecoder().decode(token.substring(0, token.indexOf('.')));
    return Json.parse(header, Json.DEFAULT_MAX_DEPTH).get("crit") != null;
  }
}
