package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Schedule;
import dev.stepgate.flow.Trigger;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.glob.Glob;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import java.time.Duration;
import java.time.ZoneId;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;

/** Reads a flow's {@code triggers}. */
final class TriggerReader {
  private static final int MAX_TRIGGERS = 64;
  private static final Duration DEFAULT_TOLERANCE = Duration.ofMinutes(5);

  private TriggerReader() {}

  static List<Trigger> readAll(Section owner, ReadContext flow) {
    Set<String> seen = new HashSet<>();
    return owner.each(
        "triggers",
        "a trigger",
        MAX_TRIGGERS,
        flow.normal(),
        (index, written) -> {
          Trigger trigger = read(written, flow);
          if (!seen.add(trigger.identity())) {
            throw new FlowException(
                written.place(), "the flow has this " + trigger.type() + " trigger twice");
          }
          return trigger;
        });
  }

  private static Trigger read(Section trigger, ReadContext flow) {
    JsonWriter normal = flow.normal();
    String type =
        Section.oneOf(
            "the type",
            trigger.string("type"),
            List.of("cron", "file", "webhook"),
            trigger.at("type"));
    normal.put("type", type);
    Trigger.Cause cause =
        switch (type) {
          case "cron" -> cron(trigger, normal);
          case "file" -> file(trigger, normal);
          default -> webhook(trigger, flow);
        };
    String concurrency = trigger.choice("concurrency", "skip", "queue", "allow");
    trigger.copy(normal, "concurrency");
    Expression input = flow.expressions(VisibleNames.TRIGGER).optional(trigger, "input");
    Map<String, Expression> labels =
        LabelsReader.read(trigger, flow, flow.expressions(VisibleNames.TRIGGER));
    trigger.noteUnknownKeys(flow.notes());
    return new Trigger(
        cause,
        input != null
            ? input
            : new Expression.Local(
                "event",
                cause instanceof Trigger.Webhook ? JsonPath.ROOT.field("body") : JsonPath.ROOT),
        concurrency != null
            ? Trigger.Concurrency.valueOf(concurrency.toUpperCase(Locale.ROOT))
            : cause instanceof Trigger.Cron ? Trigger.Concurrency.SKIP : Trigger.Concurrency.ALLOW,
        labels);
  }

  private static Trigger.Cause cron(Section trigger, JsonWriter normal) {
    String text = trigger.string("schedule");
    String zoneName = requireNonNullElse(trigger.optionalString("timezone"), "UTC");
    trigger.copy(normal, "schedule", "timezone");
    ZoneId zone = trigger.locatingErrors("timezone", () -> Schedule.zone(zoneName));
    return new Trigger.Cron(trigger.locatingErrors("schedule", () -> Schedule.parse(text, zone)));
  }

  private static Trigger.Cause file(Section trigger, JsonWriter normal) {
    String glob = trigger.string("glob").replaceFirst("^\\./", "");
    normal.put("glob", glob);
    return new Trigger.File(trigger.locatingErrors("glob", () -> Glob.parse(glob)));
  }

  private static Trigger.Cause webhook(Section trigger, ReadContext flow) {
    Section hmac = trigger.section("hmac");
    if (hmac == null) {
      return new Trigger.Webhook(null);
    } else if (!hmac.string("secret").matches("\\w+")) {
      throw new FlowException(
          hmac.at("secret"), "`secret` must be a name; the key is read from STEPFLOW_VAR_<NAME>");
    }
    Trigger.Scheme scheme =
        Trigger.Scheme.valueOf(
            requireNonNullElse(hmac.choice("scheme", "body", "stripe", "slack", "standard"), "body")
                .toUpperCase(Locale.ROOT));
    Duration tolerance = hmac.positiveDuration("tolerance");
    if (tolerance != null && scheme == Trigger.Scheme.BODY) {
      throw new FlowException(
          hmac.at("tolerance"), "`tolerance` needs a `scheme` that signs a time");
    }
    Trigger.Signature signature =
        new Trigger.Signature(
            hmac.string("secret"),
            scheme,
            requireNonNullElse(hmac.optionalString("header"), scheme.usualHeader()),
            requireNonNullElse(tolerance, DEFAULT_TOLERANCE));
    hmac.copy(flow.normal().name("hmac").beginObject(), "secret", "header", "scheme", "tolerance");
    flow.normal().endObject();
    hmac.noteUnknownKeys(flow.notes());
    return new Trigger.Webhook(signature);
  }
}
