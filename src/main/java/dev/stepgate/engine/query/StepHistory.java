package dev.stepgate.engine.query;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.protocol.RpcError;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** What one step of one item did, its parts included. */
public final class StepHistory {
  /** One attempt; {@code end} is null while it lasts, and if a crash cut it short. */
  public record Attempt(
      RunEvent.StepStarted start,
      List<RunEvent.Callback> callbacks,
      RunEvent.@Nullable OfStep end) {}

  private final StepRef ref;
  private final List<Attempt> attempts = new ArrayList<>(1);

  /** For each part, the index in {@code attempts} of its open attempt. */
  private final Map<Integer, Integer> open = new HashMap<>(2);

  private @Nullable RpcError fellBackWith;
  private @Nullable Instant completedAt;

  StepHistory(StepRef ref) {
    this.ref = ref;
  }

  public StepRef ref() {
    return ref;
  }

  public List<Attempt> attempts() {
    return attempts;
  }

  public @Nullable Instant startedAt() {
    return attempts.isEmpty() ? null : Instant.ofEpochMilli(attempts.get(0).start().at());
  }

  public @Nullable Instant completedAt() {
    return completedAt;
  }

  @Nullable RpcError fellBackWith() {
    return fellBackWith;
  }

  void note(RunEvent.OfStep event) {
    int part = event.step().part();
    if (event instanceof RunEvent.StepStarted started) {
      open.put(part, attempts.size());
      attempts.add(new Attempt(started, List.of(), null));
    } else if (event instanceof RunEvent.CalledBack made) {
      int place = requireNonNull(open.get(part));
      attempts.set(place, new Attempt(attempts.get(place).start(), made.callbacks(), null));
    } else if (event instanceof RunEvent.FellBack failure) {
      fellBackWith = failure.error();
    } else if (event instanceof RunEvent.AttemptFailed
        || event instanceof RunEvent.PartCompleted
        || event instanceof RunEvent.StepCompleted) {
      Integer place = open.remove(part);
      if (place != null) {
        attempts.set(
            place,
            new Attempt(attempts.get(place).start(), attempts.get(place).callbacks(), event));
      }
      completedAt =
          event instanceof RunEvent.StepCompleted ? Instant.ofEpochMilli(event.at()) : null;
    }
  }
}
