package dev.stepgate.engine.query;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Streams a run's events to one reader: first the stored ones, then each new one. */
final class EventSubscription {
  private final JournalReader journals;

  private final RunQueries runs;
  private final RunWatchers watchers;
  private final RunRow run;
  private final long since;
  private final boolean withSubflows;

  /**
   * The run and its open descendants. Needed when a subflow is read from its whole tree's journal.
   */
  private final Set<UUID> family = new HashSet<>();

  /**
   * Null until the first event has been read. Until then only the final event can be shown safely.
   */
  private @Nullable Secrets secrets;

  private long next;
  private boolean over;
  private boolean waitsForMore = true;

  EventSubscription(
      JournalReader journals,
      RunQueries runs,
      RunWatchers watchers,
      RunRow run,
      long since,
      boolean withSubflows) {
    this.journals = journals;

    this.runs = runs;
    this.watchers = watchers;
    this.run = run;
    this.since = since;
    this.withSubflows = withSubflows;
    this.next = run.createdSequence();
    family.add(run.runId());
  }

  /** Hands over the events that are there, and waits for no more. */
  Future<Void> replay(Timeline timeline) {
    waitsForMore = false;
    return follow(timeline, new Cancellation());
  }

  Future<Void> follow(Timeline timeline, Cancellation cancellation) {
    return watchers.watching(
        run.rootRunId(),
        RunWatchers.Interest.ANY_EVENT,
        watch -> AsyncLoops.repeat(() -> round(watch, timeline, cancellation)).mapEmpty());
  }

  private Future<Optional<Boolean>> round(
      RunWatchers.Watch watch, Timeline timeline, Cancellation cancellation) {
    if (over || cancellation.isCancelled()) {
      return Future.succeededFuture(Optional.of(true));
    }
    boolean isLastLook = !waitsForMore || watchers.isClosed();
    Reservation memory = runs.newReservation();
    return memory
        .reading(
            () -> journals.page(run.rootRunId(), withSubflows ? null : run.runId(), next, memory))
        .compose(
            page -> {
              if (!page.isEmpty()) {
                long weight = JournalReader.weight(page);
                return JournalReader.digest(page, () -> select(page))
                    .compose(entries -> timeline.accept(entries, weight));
              }
              over = isLastLook || !timeline.waitsForMore();
              return over ? Future.succeededFuture() : awaitMore(watch, cancellation);
            })
        .andThen(done -> memory.close())
        .recover(
            failure ->
                EngineErrors.has(failure, ErrorCodes.SHED) && !isLastLook
                    ? watch.next(cancellation)
                    : Future.failedFuture(failure))
        .map(Optional.empty());
  }

  // Waits for new events, unless the run has ended. The reader may have started past its last
  // event.
  private Future<Void> awaitMore(RunWatchers.Watch watch, Cancellation cancellation) {
    return runs.summary(run.runId())
        .compose(
            now -> {
              over = now.finishedSequence() != null && now.finishedSequence() < next;
              return over ? Future.succeededFuture() : watch.next(cancellation);
            });
  }

  private List<Timeline.Entry> select(List<JournalEntry> page) {
    List<Timeline.Entry> selected = new ArrayList<>();
    for (int i = 0; i < page.size() && !over; i++) {
      try {
        select(journals.read(page.get(i)), selected);
      } catch (UnreadableJournal e) {
        // Skip a damaged entry of a run that recovery has ended, so that the rest can be shown.
        if (run.reason() == null) {
          throw e;
        }
      }
      next = page.get(i).sequence() + 1;
    }
    // Skip ahead to `since`, unless we must see every Created event to know a subflow's
    // descendants.
    next = readsOnlyFamily() ? Math.max(next, since) : next;
    return selected;
  }

  private void select(EventBatch batch, List<Timeline.Entry> selected) {
    for (int i = 0; i < batch.events().size(); i++) {
      RunEvent event = batch.events().get(i);
      if (event instanceof RunEvent.Created created) {
        RunSpec.Parent parent = created.spec().parent();
        secrets = created.spec().secrets();
        if (!readsOnlyFamily() && parent != null && family.contains(parent.runId())) {
          family.add(batch.runId());
        }
      }
      boolean isEnd = event instanceof RunEvent.Completed;
      if (batch.sequenceOf(i) >= since
          && (secrets != null || isEnd)
          && (readsOnlyFamily() || family.contains(batch.runId()))) {
        selected.add(
            new Timeline.Entry(
                batch.sequenceOf(i),
                batch.runId(),
                event,
                requireNonNullElse(secrets, Secrets.NONE)));
      }
      if (isEnd) {
        family.remove(batch.runId());
        over |= batch.runId().equals(run.runId());
      }
    }
  }

  private boolean readsOnlyFamily() {
    return !withSubflows || run.depth() == 0;
  }
}
