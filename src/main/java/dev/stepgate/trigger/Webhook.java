package dev.stepgate.trigger;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.flow.Trigger;
import dev.stepgate.flow.Variables;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Base64;
import java.util.HexFormat;
import java.util.Map;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import org.jspecify.annotations.Nullable;

/** The webhook of one flow. */
public final class Webhook {
  private final ArmedTrigger armed;
  private final Trigger.@Nullable Signature signature;
  private final Map<String, String> environment;

  Webhook(
      ArmedTrigger armed, Trigger.@Nullable Signature signature, Map<String, String> environment) {
    this.armed = armed;
    this.signature = signature;
    this.environment = environment;
  }

  /** The header in which callers sign the body; null if they bring a token instead. */
  public @Nullable String signatureHeader() {
    return signature == null ? null : signature.header();
  }

  /** The variable that should hold its key and does not, if any. */
  @Nullable String missingVariable() {
    return signature != null && key(signature).isEmpty() ? variable(signature) : null;
  }

  /**
   * Whether {@code given} is the body's HMAC-SHA256, in hex or Base64, with or without {@code
   * sha256=}.
   */
  public boolean isSigned(byte[] body, @Nullable String given) {
    if (signature == null || given == null || missingVariable() != null) {
      return false;
    }
    try {
      Mac mac = Mac.getInstance("HmacSHA256");
      mac.init(new SecretKeySpec(key(signature).getBytes(UTF_8), "HmacSHA256"));
      String text = given.strip().replaceFirst("^sha256=", "");
      return MessageDigest.isEqual(
          mac.doFinal(body),
          text.length() == 64 ? HexFormat.of().parseHex(text) : Base64.getDecoder().decode(text));
    } catch (IllegalArgumentException malformed) {
      return false;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java platform has HMAC-SHA256", e);
    }
  }

  /**
   * Fires the webhook. A delivery with the same {@code key} as an earlier one gets that one's run.
   */
  public Future<WebhookResult> fire(@Nullable String key, Json event, Trace trace) {
    return armed.fire(
        key != null ? ContentId.of(key.getBytes(UTF_8)) : RunIds.random().toString(), event, trace);
  }

  private String key(Trigger.Signature named) {
    return environment.getOrDefault(variable(named), "");
  }

  private static String variable(Trigger.Signature named) {
    return Variables.environmentName(named.secret());
  }
}
