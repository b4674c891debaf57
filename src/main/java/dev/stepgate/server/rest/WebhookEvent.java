package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.transport.Payload;
import java.net.URLDecoder;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Makes the {@code event} of a webhook's call. */
final class WebhookEvent {
  private static final int MAX_FIELDS = 10_000;
  private static final Pattern STRAY_PERCENT = Pattern.compile("%(?!\\p{XDigit}{2})");

  /** Any name that ends in "key" may be a credential, but for the few that are known not to be. */
  private static final Pattern PRIVATE_HEADER =
      Pattern.compile(
          "auth(?!or(?!i[sz]))|token|secret|cookie|signature|hmac|password|credential|jwt"
              + "|(?<!(event|idempotency|routing|partition|issue|project|object)-)key(?!word)");

  private WebhookEvent() {}

  static Json of(RestExchange exchange, byte[] body, Instant time) {
    String contentType = exchange.header("content-type");
    JsonWriter event =
        Json.object()
            .put("type", "webhook")
            .put("time", time.toString())
            .put("headers", headers(exchange));
    putFields(event, "query", requireNonNullElse(exchange.rawQuery(), ""), null);
    if (exchange.hasBodyOfType("application/x-www-form-urlencoded")) {
      putFields(event, "form", new String(body, ISO_8859_1), contentType);
    }
    return event
        .put("body", body.length == 0 ? Json.NULL : body(exchange, new Payload(body, contentType)))
        .build();
  }

  private static Json headers(RestExchange exchange) {
    Map<String, Json> kept = new TreeMap<>();
    for (String written : exchange.headers().names()) {
      String name = written.toLowerCase(Locale.ROOT);
      if (!PRIVATE_HEADER.matcher(name).find()) {
        kept.put(name, Json.of(String.join(", ", exchange.headers().getAll(name))));
      }
    }
    return Json.object(kept);
  }

  private static Json body(RestExchange exchange, Payload payload) {
    if (!exchange.hasBodyOfType(RestExchange.JSON) && !exchange.bodyType().endsWith("+json")) {
      return payload.textOrBase64();
    }
    try {
      return payload.json(exchange.limits().maxDepth());
    } catch (JsonException e) {
      throw RestExchange.refusal(400, "the request is not usable JSON: " + e.getMessage());
    }
  }

  /**
   * Puts each field's last value under {@code name}, and all its values under {@code nameAll}. Each
   * character of {@code encoded} is one byte. Vert.x's decoder is not used, because it splits at
   * semicolons, drops fields past 1,024 and replaces bytes that are not UTF-8.
   */
  private static void putFields(
      JsonWriter event, String name, String encoded, @Nullable String contentType) {
    String[] fields = encoded.split("&", MAX_FIELDS + 1);
    if (fields.length > MAX_FIELDS) {
      return;
    }
    Map<String, List<Json>> values = new TreeMap<>();
    for (String field : fields) {
      if (!field.isEmpty()) {
        String[] parts = field.split("=", 2);
        values
            .computeIfAbsent(
                requireNonNullElse(decoded(parts[0], contentType).text(), parts[0]),
                first -> new ArrayList<>())
            .add(decoded(parts.length == 2 ? parts[1] : "", contentType).textOrBase64());
      }
    }
    event.name(name).beginObject();
    values.forEach((key, all) -> event.put(key, all.get(all.size() - 1)));
    event.endObject().name(name + "All").beginObject();
    values.forEach((key, all) -> event.put(key, Json.array(all)));
    event.endObject();
  }

  /** As in browsers, a % that begins no escape stands for itself. */
  private static Payload decoded(String text, @Nullable String contentType) {
    String bytes = URLDecoder.decode(STRAY_PERCENT.matcher(text).replaceAll("%25"), ISO_8859_1);
    return new Payload(bytes.getBytes(ISO_8859_1), contentType);
  }
}
