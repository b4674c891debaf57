package dev.stepgate.flow;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.read.ReadContext;
import dev.stepgate.flow.read.Section;
import dev.stepgate.flow.read.VisibleNames;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import java.nio.file.FileSystems;
import java.time.ZoneId;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.regex.PatternSyntaxException;
import org.jspecify.annotations.Nullable;

/**
 * Something that starts a flow of the flows folder.
 *
 * @param input sees {@code event}
 */
public record Trigger(Trigger.Cause cause, Expression input, Trigger.Concurrency concurrency) {
  private static final int MAX_TRIGGERS = 64;

  /** What sets it off. */
  public sealed interface Cause {}

  public record Cron(Schedule schedule) implements Cause {}

  public record File(String glob) implements Cause {}

  /** Without a signature, callers need a token as for any run. */
  public record Webhook(@Nullable Signature signature) implements Cause {}

  /** {@code secret} names a variable; the key itself is never in a flow. */
  public record Signature(String secret, String header) {}

  /** What a firing does while the trigger's last run goes on. */
  public enum Concurrency {
    SKIP,
    QUEUE,
    ALLOW
  }

  public static List<Trigger> readAll(Section owner, ReadContext flow) {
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

  public String type() {
    return cause instanceof Cron ? "cron" : cause instanceof File ? "file" : "webhook";
  }

  /**
   * Tells it from the flow's other triggers, and stays the same when the rest of the flow changes.
   */
  public String identity() {
    if (cause instanceof Cron cron) {
      return "cron " + cron.schedule().text() + " " + cron.schedule().zone();
    }
    return cause instanceof File file ? "file " + file.glob() : "webhook";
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
    Cause cause =
        switch (type) {
          case "cron" -> cron(trigger, normal);
          case "file" -> file(trigger, normal);
          default -> webhook(trigger, flow);
        };
    String concurrency = trigger.choice("concurrency", "skip", "queue", "allow");
    trigger.copy(normal, "concurrency");
    Expression input = flow.expressions(VisibleNames.TRIGGER).optional(trigger, "input");
    trigger.noteUnknownKeys(flow.notes());
    return new Trigger(
        cause,
        input != null
            ? input
            : new Expression.Local(
                "event", cause instanceof Webhook ? JsonPath.ROOT.field("body") : JsonPath.ROOT),
        concurrency != null
            ? Concurrency.valueOf(concurrency.toUpperCase(Locale.ROOT))
            : cause instanceof Cron ? Concurrency.SKIP : Concurrency.ALLOW);
  }

  private static Cause cron(Section trigger, JsonWriter normal) {
    String text = trigger.string("schedule");
    String zoneName = requireNonNullElse(trigger.optionalString("timezone"), "UTC");
    trigger.copy(normal, "schedule", "timezone");
    ZoneId zone = trigger.explained("timezone", () -> Schedule.zone(zoneName));
    return new Cron(trigger.explained("schedule", () -> Schedule.parse(text, zone)));
  }

  private static Cause file(Section trigger, JsonWriter normal) {
    String glob = trigger.string("glob").replaceFirst("^\\./", "");
    normal.put("glob", glob);
    if (glob.isEmpty()
        || glob.length() > 500
        || glob.startsWith("/")
        || List.of(glob.split("/")).contains("..")) {
      throw new FlowException(
          trigger.at("glob"),
          "`glob` must be a path inside `workingDirectory`, such as inbox/*.csv");
    }
    try {
      FileSystems.getDefault().getPathMatcher("glob:" + glob);
    } catch (PatternSyntaxException e) {
      throw new FlowException(trigger.at("glob"), "`glob` is malformed: " + e.getDescription());
    }
    return new File(glob);
  }

  private static Cause webhook(Section trigger, ReadContext flow) {
    Section hmac = trigger.section("hmac");
    if (hmac == null) {
      return new Webhook(null);
    } else if (!hmac.string("secret").matches("\\w+")) {
      throw new FlowException(
          hmac.at("secret"), "`secret` must be a name; the key is read from STEPFLOW_VAR_<NAME>");
    }
    Signature signature =
        new Signature(
            hmac.string("secret"),
            requireNonNullElse(hmac.optionalString("header"), "X-Hub-Signature-256"));
    hmac.copy(flow.normal().name("hmac").beginObject(), "secret", "header");
    flow.normal().endObject();
    hmac.noteUnknownKeys(flow.notes());
    return new Webhook(signature);
  }
}
