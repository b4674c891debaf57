package dev.stepgate.activity;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.StderrTail;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Counts this process's calls and root runs of the last hour, by team, flow and component. The
 * meters of {@code /metrics} cannot serve for that, since they know neither teams nor flows.
 *
 * <p>A call costs one look-up and three atomic additions. It takes no lock and reads no clock:
 * {@link #tick} decides which interval is open.
 */
public final class Activity {
  /** How often {@link #tick} is to be called. */
  public static final Duration TICK = Duration.ofSeconds(1);

  static final int INTERVAL_SECONDS = 30;
  static final int INTERVALS = 120;

  /** What does not fit is counted under this name. */
  static final String OTHER = "(other)";

  static final int MAX_SERIES = 400;

  /** Of those, how many may be for components that no provider has known so far. */
  static final int MAX_UNPROVEN_SERIES = 50;

  /** Beyond {@link #MAX_SERIES}, the room for the teams' series named {@link #OTHER}. */
  private static final int MAX_OVERFLOW_SERIES = 100;

  private static final String UNNAMED = "(unnamed)";
  private static final int MAX_NAME_LENGTH = 200;
  private static final int MAX_MESSAGE_LENGTH = 500;

  /** More than is kept, since a secret that is cut in two would not be recognised. */
  private static final int MAX_SEARCHED_LENGTH = 16_000;

  /** The part of the activity to show. A null member leaves its kind unrestricted. */
  public record Selection(
      @Nullable String team, @Nullable String flow, @Nullable String component, int minutes) {
    public static final int MAX_MINUTES = INTERVALS * INTERVAL_SECONDS / 60;
  }

  private final InstantSource clock;
  private final BiFunction<UUID, String, String> redact;
  private final UnaryOperator<String> redactAll;
  private final Map<Series.Key, Series> table = new ConcurrentHashMap<>();
  private final FailedCalls failures = new FailedCalls();
  private final AtomicLong failureNumbers = new AtomicLong();
  private long openInterval;
  private volatile int unproven;

  /**
   * {@code redact} takes the secrets of the root run with that id out of a text, and {@code
   * redactAll} all that this process knows.
   */
  public Activity(
      InstantSource clock,
      BiFunction<UUID, String, String> redact,
      UnaryOperator<String> redactAll) {
    this.clock = clock;
    this.redact = redact;
    this.redactAll = redactAll;
    this.openInterval = currentInterval();
  }

  /** One attempt, from when it begins to wait. Only the call's event loop may use it. */
  public final class Attempt implements Supplier<Future<Void>> {
    private final Call call;
    private final Series series;
    private boolean isQueued = true;
    private boolean isPassedOn;

    private Attempt(Call call) {
      this.call = call;
      this.series = seriesFor(keyOf(call), false);
      series.queued.incrementAndGet();
    }

    /** Stands in for the call's {@link Call#beforeSend}, to learn when it leaves the queue. */
    @Override
    public Future<Void> get() {
      leaveQueue();
      return call.beforeSend().get();
    }

    private void leaveQueue() {
      if (isQueued) {
        isQueued = false;
        series.queued.decrementAndGet();
      }
    }

    /** Another attempt takes over the call, and counts in place of this one. */
    public void passOn() {
      leaveQueue();
      isPassedOn = true;
    }

    /** An attempt that goes on to the next route does not count. */
    public void ended(Outcome outcome, long nanos) {
      leaveQueue();
      if (isPassedOn
          || (outcome instanceof Outcome.Failure failure
              && failure.cause() == Outcome.Cause.UNROUTED)) {
        return;
      }
      Ending ending = Ending.of(outcome);
      boolean provesIt = ending == Ending.OK || ending == Ending.COMPONENT;
      boolean isSettled = !series.isDropped && (series.isReal || !provesIt);
      count(isSettled ? series : seriesFor(keyOf(call), provesIt), call, outcome, nanos);
    }
  }

  public Attempt begin(Call call) {
    return new Attempt(call);
  }

  /** Counts a call that reached no provider. */
  public void refused(Call call, Outcome.Failure failure) {
    count(seriesFor(keyOf(call), false), call, failure, 0);
  }

  /** Counts a run that has ended, unless it is a subflow. */
  public void ended(RunRow run) {
    if (run.depth() == 0) {
      Ending ending =
          switch (run.status()) {
            case COMPLETED -> Ending.OK;
            case CANCELLED -> Ending.CANCELLED;
            default -> Ending.FAILED;
          };
      long millis =
          requireNonNull(run.completedAt()).toEpochMilli() - run.createdAt().toEpochMilli();
      seriesFor(new Series.Key(run.details().team(), flowLabel(run.flowName()), null), true)
          .count(ending, millis * 1_000_000);
    }
  }

  private void count(Series series, Call call, Outcome outcome, long nanos) {
    Ending ending = Ending.of(outcome);
    series.count(ending, nanos);
    if (outcome instanceof Outcome.Failure failure && ending.isError()) {
      Origin.Step step = call.origin() instanceof Origin.Step own ? own : null;

      failures.add(
          new FailedCalls.Entry(
              failureNumbers.incrementAndGet(),
              clock.millis(),
              series.key,
              name(call.component()),
              name(call.origin().caller().label()),
              step,
              call.attempt(),
              failure.instance(),
              ending,
              failure.error().code(),
              messageOf(failure, step),
              call.trace().traceId()));
    }
  }

  private String messageOf(Outcome.Failure failure, Origin.@Nullable Step step) {
    String message = StderrTail.remove(RunFailure.causeOf(failure.error()));
    if (step != null) {
      message = redact.apply(step.rootRunId(), message);
    }
    // A shed call's message quotes nothing from outside, and shedding must stay cheap.
    if (failure.cause() != Outcome.Cause.SHED) {
      message = redactAll.apply(RunFailure.cut(message, MAX_SEARCHED_LENGTH));
    }
    return RunFailure.cut(message, MAX_MESSAGE_LENGTH);
  }

  private static Series.Key keyOf(Call call) {
    return new Series.Key(
        call.origin().caller().team(),
        call.origin() instanceof Origin.Step step ? flowLabel(step.rootFlowName()) : null,
        name(call.component()));
  }

  private static String flowLabel(@Nullable String flowName) {
    return name(requireNonNullElse(flowName, UNNAMED));
  }

  private static String name(String given) {
    return RunFailure.cut(given, MAX_NAME_LENGTH);
  }

  private Series seriesFor(Series.Key key, boolean isReal) {
    Series found = table.get(key);
    if (found == null && !hasRoom(isReal)) {
      found = table.get(overflowOf(key, key.team()));
      return found != null ? found : add(key, isReal);
    }
    return found != null && (found.isReal || !isReal) ? found : add(key, isReal);
  }

  private boolean hasRoom(boolean isReal) {
    return table.size() < MAX_SERIES && (isReal || unproven < MAX_UNPROVEN_SERIES);
  }

  private static Series.Key overflowOf(Series.Key key, @Nullable String team) {
    return new Series.Key(team, key.flow() == null ? null : OTHER, key.isOfRuns() ? null : OTHER);
  }

  private synchronized Series add(Series.Key key, boolean isReal) {
    if (!table.containsKey(key) && !hasRoom(isReal)) {
      Series.Key own = overflowOf(key, key.team());
      boolean fits = table.containsKey(own) || table.size() < MAX_SERIES + MAX_OVERFLOW_SERIES;
      // It is never real, so a call that proves its component looks for a series of its own.
      return table.computeIfAbsent(fits ? own : overflowOf(key, OTHER), Series::new);
    }
    Series series = table.computeIfAbsent(key, Series::new);
    series.isReal |= isReal;
    countUnproven();
    return series;
  }

  private void countUnproven() {
    unproven = (int) table.values().stream().filter(series -> !series.isReal).count();
  }

  private long currentInterval() {
    return clock.millis() / (INTERVAL_SECONDS * 1000L);
  }

  /** Opens the next interval if it is due, and looks at the queues. */
  public synchronized void tick() {
    long passed = currentInterval() - openInterval;
    if (passed > 0) {
      openInterval += passed;
      for (Series series : List.copyOf(table.values())) {
        series.advance(passed);
        if (series.isIdle()) {
          series.isDropped = true;
          table.remove(series.key);
        }
      }
      countUnproven();
    }
    table.values().forEach(Series::sampleQueue);
  }

  /** What {@code GET /api/v1/overview} says of the selection. It takes some milliseconds. */
  public Json overview(Caller viewer, Selection asked) {
    Selection wanted =
        viewer.team() == null
            ? asked
            : new Selection(viewer.team(), asked.flow(), asked.component(), asked.minutes());
    List<Overview.History> histories;
    long last;
    synchronized (this) {
      tick();
      last = openInterval;
      histories =
          table.values().stream()
              .filter(series -> viewer.maySee(series.key.team()))
              .map(each -> new Overview.History(each.key, each.history(), each.queued.get()))
              .toList();
    }
    return new Overview(wanted, last, histories).toJson(failures, clock.millis());
  }
}
