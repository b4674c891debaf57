package dev.stepgate.telemetry;

import static java.util.Objects.requireNonNullElse;

import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.classic.spi.ThrowableProxyUtil;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.time.Instant;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.event.KeyValuePair;

/** Formats log lines as text or JSON. Both escape users' text, so that it cannot forge a line. */
final class LogLines {
  private static final Pattern CONTROL = Pattern.compile("[\\p{Cc}\\u2028\\u2029&&[^\\n\\t]]");

  private LogLines() {}

  static String json(ILoggingEvent event, UnaryOperator<String> redact) {
    JsonWriter line =
        Json.object()
            .put("time", event.getInstant().toString())
            .put("level", event.getLevel().toString())
            .put("logger", event.getLoggerName())
            .put("message", redact.apply(String.valueOf(event.getFormattedMessage())));
    fields(event).forEach(field -> line.put(field.key, String.valueOf(field.value)));
    String stack = stack(event);
    return line.put("error", stack == null ? null : redact.apply(stack)).build().toString();
  }

  /** A message of several lines is indented from its second on. */
  static String text(ILoggingEvent event, UnaryOperator<String> redact) {
    StringBuilder body = new StringBuilder(String.valueOf(event.getFormattedMessage()));
    fields(event)
        .forEach(field -> body.append(' ').append(field.key).append('=').append(field.value));
    String stack = stack(event);
    String escaped =
        CONTROL
            .matcher(redact.apply(body + (stack == null ? "" : "\n" + stack.stripTrailing())))
            .replaceAll(found -> "\\\\u%04x".formatted((int) found.group().charAt(0)));
    return "%s %-5s %s"
        .formatted(
            Instant.ofEpochMilli(event.getTimeStamp()),
            event.getLevel(),
            escaped.replace("\n", "\n    "));
  }

  private static List<KeyValuePair> fields(ILoggingEvent event) {
    return requireNonNullElse(event.getKeyValuePairs(), List.of());
  }

  private static @Nullable String stack(ILoggingEvent event) {
    return event.getThrowableProxy() == null
        ? null
        : ThrowableProxyUtil.asString(event.getThrowableProxy());
  }
}
