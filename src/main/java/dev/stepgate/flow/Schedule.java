package dev.stepgate.flow;

import com.cronutils.model.definition.CronDefinition;
import com.cronutils.model.definition.CronDefinitionBuilder;
import com.cronutils.model.time.ExecutionTime;
import com.cronutils.parser.CronParser;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.RpcError;
import java.time.DateTimeException;
import java.time.Instant;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.time.ZonedDateTime;
import java.time.zone.ZoneOffsetTransition;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeSet;

/**
 * A cron schedule in a time zone. The cron library only matches local times. This class handles
 * daylight saving changes, in the way that Vixie cron does.
 */
public final class Schedule {
  private static final Map<String, String> NICKNAMES =
      Map.of(
          "@hourly",
          "0 * * * *",
          "@daily",
          "0 0 * * *",
          "@midnight",
          "0 0 * * *",
          "@annually",
          "0 0 1 1 *",
          "@weekly",
          "0 0 * * 0",
          "@monthly",
          "0 0 1 * *",
          "@yearly",
          "0 0 1 1 *");

  private final String text;
  private final ZoneId zone;
  private final ExecutionTime times;
  private final boolean inRealTime;

  private Schedule(String text, ZoneId zone, ExecutionTime times, boolean inRealTime) {
    this.text = text;
    this.zone = zone;
    this.times = times;
    this.inRealTime = inRealTime;
  }

  /** Takes five fields, or six with the seconds first; throws {@link JsonException} on others. */
  public static Schedule parse(String text, ZoneId zone) {
    List<String> fields = List.of(NICKNAMES.getOrDefault(text.strip(), text.strip()).split("\\s+"));
    String problem =
        text.strip().startsWith("@")
            ? "the nicknames are " + String.join(", ", new TreeSet<>(NICKNAMES.keySet()))
            : "it needs five fields (minute, hour, day, month, weekday), or six with the second first";
    if ((fields.size() == 5 || fields.size() == 6) && text.length() <= 1000) {
      try {
        ExecutionTime times =
            ExecutionTime.forCron(
                new CronParser(definition(fields.size() == 6)).parse(CronFields.asLists(fields)));
        boolean inRealTime =
            fields.get(fields.size() - 5).startsWith("*")
                || fields.get(fields.size() - 4).startsWith("*");
        Schedule schedule = new Schedule(text, zone, times, inRealTime);
        if (schedule.nextLocalTime(LocalDateTime.of(2000, 1, 1, 0, 0)).isPresent()) {
          return schedule;
        }
        problem = "no day ever matches it";
      } catch (RuntimeException e) {
        problem = RpcError.describe(e).replace("Failed to parse cron expression. ", "");
      }
    }
    throw new JsonException("the schedule `" + text + "` is wrong: " + problem);
  }

  public static ZoneId zone(String name) {
    try {
      return ZoneId.of(name);
    } catch (DateTimeException e) {
      throw new JsonException(
          "`"
              + name
              + "` is not a time zone such as Europe/Berlin"
              + Spelling.hint(name, ZoneId.getAvailableZoneIds()));
    }
  }

  private static CronDefinition definition(boolean withSeconds) {
    CronDefinitionBuilder builder = CronDefinitionBuilder.defineCron();
    return (withSeconds ? builder.withSeconds().withStrictRange().and() : builder)
        .withMinutes()
        .withStrictRange()
        .and()
        .withHours()
        .withStrictRange()
        .and()
        .withDayOfMonth()
        .withStrictRange()
        .and()
        .withMonth()
        .withStrictRange()
        .and()
        .withDayOfWeek()
        .withValidRange(0, 7)
        .withMondayDoWValue(1)
        .withIntMapping(7, 0)
        .withStrictRange()
        .and()
        .instance();
  }

  public String text() {
    return text;
  }

  public ZoneId zone() {
    return zone;
  }

  /**
   * The first firing after {@code after}. When the clock goes back, a repeated time of day fires
   * once. When it goes forward, a skipped time fires at the moment of the change. A schedule whose
   * minute or hour begins with {@code *} ignores the change and keeps its pace.
   */
  public Instant next(Instant after) {
    return inRealTime ? nextInRealTime(after, after) : nextTimeOfDay(after);
  }

  private Instant nextInRealTime(Instant after, Instant offsetAsOf) {
    ZoneOffset offset = zone.getRules().getOffset(offsetAsOf);
    Instant next = following(LocalDateTime.ofInstant(after, offset)).toInstant(offset);
    ZoneOffsetTransition change = zone.getRules().nextTransition(offsetAsOf);
    return change == null || next.isBefore(change.getInstant())
        ? next
        : nextInRealTime(change.getInstant().minusSeconds(1), change.getInstant());
  }

  private Instant nextTimeOfDay(Instant after) {
    for (LocalDateTime local = following(LocalDateTime.ofInstant(after, zone));
        ;
        local = following(local)) {
      ZoneOffsetTransition change = zone.getRules().getTransition(local);
      Instant time =
          change != null && change.isGap() ? change.getInstant() : local.atZone(zone).toInstant();
      if (time.isAfter(after)) {
        return time;
      }
    }
  }

  private LocalDateTime following(LocalDateTime local) {
    return nextLocalTime(local).orElseThrow();
  }

  private Optional<LocalDateTime> nextLocalTime(LocalDateTime local) {
    return times
        .nextExecution(local.withNano(0).atZone(ZoneOffset.UTC))
        .map(ZonedDateTime::toLocalDateTime);
  }
}
