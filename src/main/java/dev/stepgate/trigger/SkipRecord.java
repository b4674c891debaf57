package dev.stepgate.trigger;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * The firings of one trigger that started no run.
 *
 * @param byReason one entry for each reason that has occurred, in the order of their names
 */
public record SkipRecord(List<Tally> byReason) {
  static final SkipRecord NONE = new SkipRecord(List.of());

  /** {@code reason} is {@code running}, {@code missed} or {@code failed}. */
  public record Tally(String reason, long count, Instant lastAt) {
    private Tally plus(Tally more) {
      return new Tally(
          reason, count + more.count, more.lastAt.isAfter(lastAt) ? more.lastAt : lastAt);
    }
  }

  SkipRecord plus(SkipRecord more) {
    Map<String, Tally> sums = new TreeMap<>();
    byReason.forEach(tally -> sums.put(tally.reason(), tally));
    more.byReason.forEach(tally -> sums.merge(tally.reason(), tally, Tally::plus));
    return new SkipRecord(List.copyOf(sums.values()));
  }

  static SkipRecord read(Fields stored) {
    List<Tally> tallies = new ArrayList<>();
    for (Json each : stored.list("skipped")) {
      Fields tally = Fields.of(each, "a count of skipped firings");
      tallies.add(
          new Tally(
              tally.string("reason"),
              tally.integer("count", 0, Long.MAX_VALUE),
              Instant.parse(tally.string("lastAt"))));
    }
    return new SkipRecord(tallies);
  }

  /** Adds the member {@code skipped}. */
  public void write(JsonWriter out) {
    out.name("skipped").beginArray();
    for (Tally tally : byReason) {
      out.beginObject()
          .put("reason", tally.reason())
          .put("count", tally.count())
          .put("lastAt", tally.lastAt().toString())
          .endObject();
    }
    out.endArray();
  }
}
