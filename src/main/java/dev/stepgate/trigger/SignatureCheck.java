package dev.stepgate.trigger;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.Trigger;
import dev.stepgate.flow.Variables;
import dev.stepgate.json.Durations;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.time.Duration;
import java.time.InstantSource;
import java.util.Base64;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import org.jspecify.annotations.Nullable;

/** Checks the HMAC-SHA256 with which a webhook's caller signs. */
record SignatureCheck(
    Trigger.Signature settings, Map<String, String> environment, InstantSource clock) {
  /**
   * What a call claims: that one of {@code signatures} covers {@code prefix} and then the body.
   * There are several while the sender changes its key.
   */
  private record Claim(@Nullable String epochSecond, String prefix, List<String> signatures) {}

  /** Why every call is refused, if it is. */
  @Nullable String problem() {
    return keys().isEmpty()
        ? "it refuses every call until "
            + variable()
            + " is set"
            + (settings.scheme() == Trigger.Scheme.STANDARD ? " to a key in Base64" : "")
        : null;
  }

  /** Why the call is refused, or null if it is signed. */
  @Nullable String refusal(byte[] body, UnaryOperator<@Nullable String> headers) {
    Claim claim = claim(name -> requireNonNullElse(headers.apply(name), "").strip());
    boolean isSigned =
        keys().stream()
            .map(key -> hmac(key, claim.prefix(), body))
            .anyMatch(
                right ->
                    claim.signatures().stream()
                        .anyMatch(given -> MessageDigest.isEqual(right, digest(given))));
    if (!isSigned) {
      return "the body's HMAC-SHA256 in " + settings.header() + " is missing or wrong";
    }
    return claim.epochSecond() == null || isRecent(claim.epochSecond())
        ? null
        : "the signed time is more than "
            + Durations.write(settings.tolerance())
            + " from the server's (hmac.tolerance)";
  }

  private Claim claim(UnaryOperator<String> header) {
    String written = header.apply(settings.header());
    return switch (settings.scheme()) {
      case BODY -> new Claim(null, "", List.of(written.replaceFirst("^sha256=", "")));
      case STRIPE -> {
        String time = entries(written, ",", "t=").stream().findFirst().orElse("");
        yield new Claim(time, time + ".", entries(written, ",", "v1="));
      }
      case SLACK -> {
        String time = header.apply("X-Slack-Request-Timestamp");
        yield new Claim(time, "v0:" + time + ":", entries(written, ",", "v0="));
      }
      case STANDARD -> {
        String time = header.apply("webhook-timestamp");
        yield new Claim(
            time, header.apply("webhook-id") + "." + time + ".", entries(written, " ", "v1,"));
      }
    };
  }

  private static List<String> entries(String list, String separator, String label) {
    return Stream.of(list.split(separator))
        .map(String::strip)
        .filter(entry -> entry.startsWith(label))
        .map(entry -> entry.substring(label.length()))
        .toList();
  }

  private boolean isRecent(String epochSecond) {
    return epochSecond.matches("\\d{1,12}")
        && Duration.ofSeconds(clock.instant().getEpochSecond() - Long.parseLong(epochSecond))
                .abs()
                .compareTo(settings.tolerance())
            <= 0;
  }

  /** A secret that came from a file often ends in a newline, which the sender's copy may lack. */
  private List<byte[]> keys() {
    String secret = environment.getOrDefault(variable(), "");
    if (secret.isBlank()) {
      return List.of();
    } else if (settings.scheme() == Trigger.Scheme.STANDARD) {
      byte[] key = fromBase64(secret.strip().replaceFirst("^whsec_", ""));
      return key.length == 0 ? List.of() : List.of(key);
    }
    return Stream.of(secret, secret.replaceFirst("[\r\n]+\\z", ""))
        .distinct()
        .map(key -> key.getBytes(UTF_8))
        .toList();
  }

  private String variable() {
    return Variables.environmentName(settings.secret());
  }

  private static byte[] hmac(byte[] key, String prefix, byte[] body) {
    try {
      Mac mac = Mac.getInstance("HmacSHA256");
      mac.init(new SecretKeySpec(key, "HmacSHA256"));
      mac.update(prefix.getBytes(UTF_8));
      return mac.doFinal(body);
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java platform has HMAC-SHA256", e);
    }
  }

  private static byte[] digest(String text) {
    return text.matches("\\p{XDigit}{64}") ? HexFormat.of().parseHex(text) : fromBase64(text);
  }

  /** Empty if it is malformed. */
  private static byte[] fromBase64(String text) {
    try {
      return Base64.getDecoder().decode(text);
    } catch (IllegalArgumentException malformed) {
      return new byte[0];
    }
  }
}
