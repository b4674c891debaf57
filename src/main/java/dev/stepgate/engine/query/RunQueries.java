package dev.stepgate.engine.query;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.Limits;
import dev.stepgate.quota.Team;
import dev.stepgate.quota.Teams;
import dev.stepgate.store.GateRow;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Reads runs. Everything comes from the store, so it covers every replica's runs and shows only
 * committed state. An unknown run fails with {@code NOT_FOUND}.
 */
public final class RunQueries {
  private final RunStore store;
  private final JournalReader journals;
  private final MessagePool reads;
  private final RunWatchers watchers;
  private final Timers timers;
  private final Teams teams;
  private final RunHistories histories;

  /** The team whose runs alone exist here; null for those of all. */
  private final @Nullable Team team;

  public RunQueries(
      RunStore store,
      JournalReader journals,
      MemoryPools memory,
      RunWatchers watchers,
      Timers timers,
      Limits limits,
      Teams teams) {
    this.teams = teams;
    this.histories =
        new RunHistories(store, journals, timers, limits, memory.plan().maxAnswerBytes() / 2);
    this.store = store;
    this.journals = journals;
    this.reads = memory.reads();
    this.watchers = watchers;
    this.timers = timers;
    this.team = null;
  }

  private RunQueries(RunQueries all, Team team) {
    this.teams = all.teams;
    this.store = all.store;
    this.journals = all.journals;
    this.reads = all.reads;
    this.watchers = all.watchers;
    this.timers = all.timers;
    this.histories = all.histories;
    this.team = team;
  }

  /** The runs that the caller may see. If it has a team, any other run is unknown. */
  public RunQueries seenBy(Caller caller) {
    Team own = teams.of(caller);
    return own == null ? this : new RunQueries(this, own);
  }

  /** Memory for a read, within the share of the team that reads. */
  public Reservation newReservation() {
    return reads.newReservation(team == null ? null : team.memory());
  }

  private @Nullable String teamName() {
    return team == null ? null : team.name();
  }

  public Future<RunRow> summary(UUID runId) {
    return find(runId).map(found -> found.orElseThrow(() -> EngineErrors.unknownRun(runId)));
  }

  public Future<Optional<RunRow>> find(UUID runId) {
    return team == null
        ? store.find(runId)
        : store
            .find(runId)
            .map(found -> found.filter(run -> Objects.equals(teamName(), run.details().team())));
  }

  /** Up to {@code limit} of the runs directly under any of these, in one query. */
  public Future<List<RunRow>> childrenOf(List<RunRow> parents, int limit) {
    return store.childrenOf(parents.stream().map(RunRow::runId).toList(), limit);
  }

  /**
   * The history of each, in a fixed number of queries. Call it within {@link Reservation#reading}.
   */
  public Future<Map<UUID, RunHistory>> histories(List<RunRow> runs, Reservation memory) {
    return histories.of(runs, memory);
  }

  public Future<List<RunRow>> list(RunQuery query) {
    if (team == null) {
      return store.list(query);
    }
    String asked = query.filter().team();
    return asked == null || asked.equals(team.name())
        ? store.list(query.with(query.filter().inTeam(team.name())))
        : Future.succeededFuture(List.of());
  }

  /** An open gate, with its secrets redacted. */
  public record ListedGate(RunRow run, RunEvent.Suspended event) {}

  /** See {@link RunStore#gates}. A gate that is encrypted with another key is left out. */
  public Future<List<ListedGate>> gates(@Nullable UUID rootRunId, int offset, int limit) {
    return store
        .gates(rootRunId, teamName(), offset, limit)
        .compose(gates -> Offload.always(() -> gates.stream().flatMap(this::readable).toList()));
  }

  public Future<Integer> countGates(int limit) {
    return store.countGates(teamName(), limit);
  }

  /** The latest answers to gates, newest first. */
  public Future<List<GateRow.Answered>> answers(int limit) {
    return store.answers(teamName(), limit);
  }

  private Stream<ListedGate> readable(GateRow gate) {
    try {
      return Stream.of(
          new ListedGate(
              gate.run(), (RunEvent.Suspended) journals.read(gate.entry()).events().get(0)));
    } catch (UnreadableJournal e) {
      return Stream.empty();
    }
  }

  /** The summary once the run has ended, or when the timeout passes or the engine closes. */
  public Future<RunRow> await(UUID runId, @Nullable Duration timeout, Cancellation cancellation) {
    return summary(runId)
        .compose(
            run -> {
              if (run.status().hasEnded() || Duration.ZERO.equals(timeout)) {
                return Future.succeededFuture(run);
              }
              Cancellation looking = new Cancellation();
              return AsyncLoops.within(timers, timeout, cancellation, lookUntilEnded(run, looking))
                  .andThen(over -> looking.cancel())
                  .compose(
                      ended -> ended.map(Future::succeededFuture).orElseGet(() -> reread(runId)));
            });
  }

  /** Hands over the run's events from sequence {@code since} until it ends or the engine closes. */
  public Future<Void> follow(
      RunRow run, long since, boolean withSubflows, Timeline timeline, Cancellation cancellation) {
    return new EventSubscription(journals, this, watchers, run, since, withSubflows)
        .follow(timeline, cancellation);
  }

  /** Hands over the events so far of the run and its subflows. */
  public Future<Void> replay(RunRow run, Timeline timeline) {
    return new EventSubscription(journals, this, watchers, run, 0, true).replay(timeline);
  }

  /**
   * Removes the run and those under it; fails with {@link StateConflict} until its root has ended.
   */
  public Future<Void> delete(UUID runId) {
    return (team == null ? store.delete(runId) : summary(runId).compose(own -> store.delete(runId)))
        .compose(
            deleted ->
                deleted
                    ? Future.succeededFuture()
                    : summary(runId).compose(run -> Future.failedFuture(stillRuns(run))));
  }

  /** Like {@link #summary}, for a run known to have existed: the error says that it was removed. */
  public Future<RunRow> reread(UUID runId) {
    return store
        .find(runId)
        .map(found -> found.orElseThrow(() -> EngineErrors.removedUnread(runId)));
  }

  private static StateConflict stillRuns(RunRow run) {
    return new StateConflict(
        (run.depth() == 0 ? "the run" : "its root run " + run.rootRunId())
            + " has not ended; cancel it first");
  }

  private Future<RunRow> lookUntilEnded(RunRow run, Cancellation looking) {
    return watchers.watching(
        run.rootRunId(),
        RunWatchers.Interest.A_RUN_ENDING,
        watch -> AsyncLoops.repeat(() -> look(run.runId(), watch, looking)));
  }

  private Future<Optional<RunRow>> look(UUID runId, RunWatchers.Watch watch, Cancellation looking) {
    boolean isLastLook = watchers.isClosed();
    return AsyncLoops.throughOutage(
            timers, () -> !looking.isCancelled() && !watchers.isClosed(), () -> reread(runId))
        .compose(
            now ->
                now.status().hasEnded() || isLastLook
                    ? Future.succeededFuture(Optional.of(now))
                    : watch.next(looking).map(Optional.empty()));
  }
}
