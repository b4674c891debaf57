package dev.stepgate.transport;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.json.JsonObject;
import io.vertx.ext.auth.impl.jose.JWK;
import io.vertx.ext.auth.impl.jose.JWT;
import java.security.GeneralSecurityException;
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

  private final JWT keys;

  private SigningKeys(JWT keys) {
    this.keys = keys;
  }

  /** Skips keys of unsupported kinds, and throws {@link JsonException} if none is left. */
  public static SigningKeys parse(byte[] jwks) {
    JWT parsed = new JWT();
    for (Json key :
        Fields.of(Json.parse(jwks, Json.DEFAULT_MAX_DEPTH), "the key set").list("keys")) {
      try {
        parsed.addJWK(new JWK(new JsonObject(key.toString())));
      } catch (RuntimeException unsupported) {
        LOG.debug("a key of auth.jwt.jwks is left out: {}", RpcError.describe(unsupported));
      }
    }
    // Without any key the library would accept unsigned tokens.
    if (parsed.isUnsecure()) {
      throw new JsonException("it holds no usable signing key");
    }
    return new SigningKeys(parsed);
  }

  /** The token's claims, or null if it is malformed or none of the keys signed it. */
  public @Nullable Json signedClaims(String token) {
    try {
      return Json.parse(keys.decode(token).encode());
    } catch (GeneralSecurityException | RuntimeException unsigned) {
      return null;
    }
  }
}
