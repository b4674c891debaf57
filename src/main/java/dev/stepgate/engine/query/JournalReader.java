package dev.stepgate.engine.query;

import static dev.stepgate.engine.journal.UnreadableJournal.damaged;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.EntryFormat;
import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.memory.MemoryException;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Reads journals back from the store, a page at a time. */
public final class JournalReader {
  private static final int PAGE_ENTRIES = 64;

  private final RunStore store;
  private final EntryFormat format;
  private final MessagePool scratch;

  public JournalReader(RunStore store, EntryFormat format, MessagePool scratch) {
    this.store = store;
    this.format = format;
    this.scratch = scratch;
  }

  /**
   * A run's state, as far as its journal can be read.
   *
   * @param state null if not even the first event can be read
   * @param obstacle why the rest cannot be read, or null
   */
  public record Replay(@Nullable RunState state, @Nullable UnreadableJournal obstacle) {}

  /** Call it within {@link Reservation#reading}: {@code memory} counts the state as it grows. */
  public Future<Replay> replay(RunRow run, Reservation memory) {
    return replay(run, UnaryOperator.identity(), memory);
  }

  /** {@code filter} gets each event in turn, on any thread, and returns what the state is given. */
  public Future<Replay> replay(RunRow run, UnaryOperator<RunEvent> filter, Reservation memory) {
    return AsyncLoops.repeat(new Replaying(run, filter, memory)::nextPage);
  }

  /** The same for a journal that has been read whole. It blocks. */
  Replay replay(RunRow run, List<JournalEntry> entries, UnaryOperator<RunEvent> filter) {
    Replaying replaying = new Replaying(run, filter, Reservation.uncounted());
    return replaying.take(entries).or(() -> replaying.take(List.of())).orElseThrow();
  }

  Future<List<JournalEntry>> page(
      UUID rootRunId, @Nullable UUID runId, long fromSequence, Reservation memory) {
    return store.read(rootRunId, runId, fromSequence, PAGE_ENTRIES, memory);
  }

  /** Throws {@link UnreadableJournal}. */
  public EventBatch read(JournalEntry entry) {
    return format.read(entry);
  }

  /**
   * Runs work on a page, off the event loop if it may be slow. Stored bytes always may be, because
   * they can contain a flow to compile.
   */
  static <T> Future<T> digest(List<JournalEntry> page, Supplier<T> work) {
    boolean isStored = !page.isEmpty() && !(page.get(0).content() instanceof EventBatch);
    return Offload.scanning(isStored ? Long.MAX_VALUE : weight(page), work::get);
  }

  static long weight(List<JournalEntry> page) {
    return page.stream().mapToLong(entry -> entry.content().weight()).sum();
  }

  private final class Replaying {
    private final RunRow run;
    private final UnaryOperator<RunEvent> filter;
    private @Nullable RunState state;
    private long next;
    private final Reservation memory;
    private long counted;

    Replaying(RunRow run, UnaryOperator<RunEvent> filter, Reservation memory) {
      this.memory = memory;
      this.run = run;
      this.filter = filter;
      this.next = run.createdSequence();
    }

    Future<Optional<Replay>> nextPage() {
      Reservation pageMemory = scratch.newReservation();
      return pageMemory
          .reading(() -> page(run.rootRunId(), run.runId(), next, pageMemory))
          .compose(page -> digest(page, () -> take(page)))
          .andThen(done -> pageMemory.close());
    }

    private Optional<Replay> take(List<JournalEntry> page) {
      try {
        page.forEach(entry -> apply(read(entry)));
        if (state == null) {
          throw damaged("the run's journal is missing");
        }
        return page.isEmpty() || state.hasEnded()
            ? Optional.of(new Replay(state, null))
            : Optional.empty();
      } catch (UnreadableJournal e) {
        return Optional.of(new Replay(state, e));
      } catch (MemoryException noRoom) {
        throw noRoom;
      } catch (RuntimeException misfit) {
        return Optional.of(
            new Replay(state, damaged("the events from " + next + " on do not fit the run")));
      }
    }

    private void apply(EventBatch batch) {
      if (state == null && batch.events().get(0) instanceof RunEvent.Created created) {
        state = new RunState(run, created);
      }
      if (state == null
          || (batch.ordinal() != state.events() && batch.ordinal() != EventBatch.UNCOUNTED)) {
        throw damaged(
            "an entry before " + batch.lastSequence() + " is missing from the run's journal");
      }
      for (int i = 0; i < batch.events().size(); i++) {
        state.apply(filter.apply(batch.events().get(i)), batch.sequenceOf(i));
      }
      next = batch.lastSequence() + 1;
      memory.require(state.heldBytes() - counted);
      counted = state.heldBytes();
    }
  }
}
