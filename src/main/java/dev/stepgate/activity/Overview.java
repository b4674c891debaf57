package dev.stepgate.activity;

import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.toSet;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.ToLongFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Adds up the series of a selection, over time and by component, flow and team. */
final class Overview {
  private static final List<Integer> PERCENTILES = List.of(50, 95, 99);
  private static final List<Ending> OF_RUNS = List.of(Ending.OK, Ending.FAILED, Ending.CANCELLED);
  private static final List<Ending> OF_CALLS =
      Ending.ALL.stream().filter(ending -> ending != Ending.FAILED).toList();

  /** A copy of a series: its packed counts for each interval, and its queue now. */
  @SuppressWarnings("ArrayRecordComponent") // Nothing compares or changes one.
  record History(Series.Key key, int[][] intervals, int queued) {}

  private final Activity.Selection wanted;
  private final int length;
  private final Instant from;
  private final List<History> active;
  private final List<History> chosen;

  /** {@code all} holds only what the viewer may see. */
  Overview(Activity.Selection wanted, long lastInterval, List<History> all) {
    this.wanted = wanted;
    this.length = wanted.minutes() * 60 / Activity.INTERVAL_SECONDS;
    this.from = Instant.ofEpochSecond((lastInterval + 1 - length) * Activity.INTERVAL_SECONDS);
    this.active =
        all.stream()
            .filter(
                each ->
                    each.queued() > 0
                        || Stream.of(each.intervals())
                            .skip(first())
                            .anyMatch(row -> row.length > 0))
            .toList();
    // A run has no component. With one selected, show the runs of the flows that called it.
    Set<Series.Key> callers =
        active.stream()
            .map(History::key)
            .filter(this::matches)
            .map(key -> new Series.Key(key.team(), key.flow(), null))
            .collect(toSet());
    this.chosen =
        active.stream()
            .filter(each -> matches(each.key()) || callers.contains(each.key()))
            .toList();
  }

  private int first() {
    return Activity.INTERVALS - length;
  }

  private boolean matches(Series.Key key) {
    return (wanted.team() == null || wanted.team().equals(key.team()))
        && (wanted.flow() == null || wanted.flow().equals(key.flow()))
        && (wanted.component() == null || wanted.component().equals(key.component()));
  }

  Json toJson(FailedCalls failures, long now) {
    List<FailedCalls.Entry> latest = failures.latest(this::matches, from.toEpochMilli());
    return Json.object()
        .put("from", from.toString())
        .put("to", Instant.ofEpochMilli(now).toString())
        .put("intervalSeconds", Activity.INTERVAL_SECONDS)
        .put(
            "names",
            Json.object()
                .put("component", names(Series.Key::component))
                .put("flow", names(Series.Key::flow))
                .put("team", names(Series.Key::team))
                .build())
        .put("calls", charts(ofKind(chosen, false), OF_CALLS))
        .put("runs", charts(ofKind(chosen, true), OF_RUNS))
        .put("components", rows(Series.Key::component))
        .put("flows", rows(Series.Key::flow))
        .put("teams", rows(Series.Key::team))
        .put("failures", Json.array(latest.stream().map(FailedCalls.Entry::toJson).toList()))
        .build();
  }

  /** Those that the selection could be changed to. */
  private Json names(Function<Series.Key, @Nullable String> nameOf) {
    return Json.array(
        active.stream()
            .map(History::key)
            .map(nameOf)
            .filter(Objects::nonNull)
            .distinct()
            .sorted()
            .map(Json::of)
            .toList());
  }

  private static List<History> ofKind(List<History> some, boolean runs) {
    return some.stream().filter(each -> each.key().isOfRuns() == runs).toList();
  }

  private Json charts(List<History> some, List<Ending> endings) {
    List<Counts> overTime = Stream.generate(Counts::new).limit(length).toList();
    for (History each : some) {
      for (int i = 0; i < length; i++) {
        overTime.get(i).add(each.intervals()[first() + i]);
      }
    }
    JsonWriter out = Json.object().put("total", total(some)).name("ended").beginObject();
    endings.forEach(ending -> out.put(ending.label(), line(overTime, at -> at.of(ending))));
    out.endObject().name("micros").beginObject();
    PERCENTILES.forEach(rank -> out.put("p" + rank, line(overTime, at -> at.percentile(rank))));
    out.endObject();
    return out.put("queued", endings.equals(OF_RUNS) ? null : line(overTime, Counts::queued))
        .build();
  }

  private static Json line(List<Counts> overTime, ToLongFunction<Counts> value) {
    return Json.array(overTime.stream().map(at -> orNull(value.applyAsLong(at))).toList());
  }

  private static Json orNull(long number) {
    return number < 0 ? Json.NULL : Json.of(number);
  }

  private Counts sum(List<History> some) {
    Counts sum = new Counts();
    some.forEach(each -> Stream.of(each.intervals()).skip(first()).forEach(sum::add));
    return sum;
  }

  private Json total(List<History> some) {
    Counts sum = sum(some);
    JsonWriter out =
        Json.object()
            .put("count", sum.total())
            .put("errors", sum.errors())
            .put("queued", some.stream().mapToLong(History::queued).sum());
    PERCENTILES.forEach(rank -> out.put("p" + rank, orNull(sum.percentile(rank))));
    return out.build();
  }

  /** One row for each name, in the order of the names. */
  private Json rows(Function<Series.Key, @Nullable String> nameOf) {
    Map<String, List<History>> byName =
        chosen.stream()
            .filter(each -> nameOf.apply(each.key()) != null)
            .collect(groupingBy(each -> Objects.requireNonNull(nameOf.apply(each.key()))));
    return Json.array(
        new TreeMap<>(byName)
            .entrySet().stream()
                .map(
                    row ->
                        Json.object()
                            .put("name", row.getKey())
                            .put("calls", total(ofKind(row.getValue(), false)))
                            .put("runs", total(ofKind(row.getValue(), true)))
                            .build())
                .toList());
  }
}
