package dev.stepgate.engine.live;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The trees that this process owns, and whether it takes more. */
public final class LiveTrees {
  private static final long CAPACITY = Runtime.getRuntime().maxMemory() / 3;

  private final Map<UUID, LiveTree> live = new ConcurrentHashMap<>();
  private final Set<LiveTree> withSecrets = ConcurrentHashMap.newKeySet();
  private final AtomicLong weight;
  private final Queue<Promise<Void>> awaitingNone = new ConcurrentLinkedQueue<>();
  private volatile boolean draining;
  private volatile boolean closing;

  /** {@code weight} counts the bytes that open runs hold. */
  public LiveTrees(AtomicLong weight) {
    this.weight = weight;
  }

  public @Nullable LiveTree get(UUID rootRunId) {
    return live.get(rootRunId);
  }

  public List<LiveTree> all() {
    return List.copyOf(live.values());
  }

  /** Throws unless there is memory for another root run of that weight. One always fits. */
  public void requireRoom(long bytes) {
    if (weight.get() + bytes > CAPACITY && !live.isEmpty()) {
      throw new RpcException(
          ErrorCodes.SHED, "openRuns", "the runs under way fill a third of the heap; try again");
    }
  }

  /** Counts a change in what runs hold besides their inputs. */
  public void hold(long resultBytes) {
    // Most runs hold too little to count, and need not contend for this.
    if (resultBytes != 0) {
      weight.addAndGet(resultBytes);
    }
  }

  /** The bytes that all runs hold, their inputs included. */
  public long held() {
    return weight.get();
  }

  /** Returns the tree that it replaces, which has lost its lease without noticing. */
  public @Nullable LiveTree add(LiveTree tree) {
    weight.addAndGet(tree.weight());
    if (!tree.secrets().isEmpty()) {
      withSecrets.add(tree);
    }
    return live.put(tree.id(), tree);
  }

  void remove(LiveTree tree) {
    weight.addAndGet(-tree.weight());
    withSecrets.remove(tree);
    live.remove(tree.id(), tree);
    if (draining) {
      notifyIfNone();
    }
  }

  public String redact(String text) {
    String shown = text;
    for (LiveTree tree : withSecrets) {
      shown = tree.secrets().redact(shown);
    }
    return shown;
  }

  public boolean isDraining() {
    return draining;
  }

  public boolean isClosing() {
    return closing;
  }

  /** Takes no more trees, not even those of gateway calls, and closes those that it has. */
  public void close() {
    closing = true;
    all().forEach(tree -> tree.post(tree::close));
  }

  /** Completes, on any thread, when there are no trees. */
  public Future<Void> drain() {
    Promise<Void> none = Promise.promise();
    awaitingNone.add(none);
    draining = true;
    notifyIfNone();
    return none.future();
  }

  private void notifyIfNone() {
    if (live.isEmpty()) {
      for (Promise<Void> none = awaitingNone.poll(); none != null; none = awaitingNone.poll()) {
        none.complete();
      }
    }
  }
}
