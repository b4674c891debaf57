package dev.stepgate.server.mcp;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.Base64;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import org.jspecify.annotations.Nullable;

/**
 * Makes and checks the tokens that clients hand back: session ids, task ids and {@code
 * requestState}. A token holds its own facts under an HMAC that also covers the caller, so any
 * replica with the same key takes it, and only from that caller. The facts are not secret.
 */
final class Seals {
  private static final String ALGORITHM = "HmacSHA256";
  private static final Base64.Encoder ENCODER = Base64.getUrlEncoder().withoutPadding();
  private static final SecureRandom RANDOM = new SecureRandom();

  private final ThreadLocal<Mac> macs;
  private final Timers timers;

  Seals(String key, Timers timers) {
    this.macs = ThreadLocal.withInitial(() -> newMac(key));
    this.timers = timers;
  }

  private static Mac newMac(String key) {
    try {
      Mac mac = Mac.getInstance(ALGORITHM);
      mac.init(new SecretKeySpec(key.getBytes(UTF_8), ALGORITHM));
      return mac;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java platform has HMAC-SHA256", e);
    }
  }

  /** Text that nobody can guess. */
  static String random(int bytes) {
    byte[] random = new byte[bytes];
    RANDOM.nextBytes(random);
    return ENCODER.encodeToString(random);
  }

  /** {@code purpose} must be the same to open it. Without a {@code life} it never expires. */
  String seal(String purpose, Caller caller, JsonWriter facts, @Nullable Duration life) {
    if (life != null) {
      facts.put("until", timers.instant().plus(life).getEpochSecond());
    }
    String body = ENCODER.encodeToString(facts.build().toBytes());
    return body + "." + signature(purpose, caller, body);
  }

  /** The facts, or null if the token is forged, expired, another's or for another purpose. */
  @Nullable Json open(String purpose, Caller caller, String token) {
    int dot = token.lastIndexOf('.');
    String body = token.substring(0, Math.max(dot, 0));
    if (!MessageDigest.isEqual(
        signature(purpose, caller, body).getBytes(UTF_8),
        token.substring(dot + 1).getBytes(UTF_8))) {
      return null;
    }
    Json facts = Json.parse(Base64.getUrlDecoder().decode(body), Json.DEFAULT_MAX_DEPTH);
    Json until = facts.get("until");
    return until == null || Long.parseLong(until.toString()) >= timers.instant().getEpochSecond()
        ? facts
        : null;
  }

  /** Stands for an instance's name without showing its address. */
  String alias(String instance) {
    return signature("instance", instance).substring(0, 12);
  }

  /** Callers of two teams may have the same name. */
  private String signature(String purpose, Caller caller, String body) {
    return caller.team() == null
        ? signature(purpose, caller.label(), body)
        : signature(purpose, caller.label(), body, caller.team());
  }

  private String signature(String... parts) {
    Mac mac = macs.get();
    for (String part : parts) {
      byte[] bytes = part.getBytes(UTF_8);
      mac.update(ByteBuffer.allocate(Integer.BYTES).putInt(bytes.length).array());
      mac.update(bytes);
    }
    return ENCODER.encodeToString(mac.doFinal());
  }
}
