package dev.stepgate.engine.live;

import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.jspecify.annotations.Nullable;

/** The trees that this process owns, and whether it takes more. */
public final class LiveTrees {

  private final Map<UUID, LiveTree> live = new ConcurrentHashMap<>();
  private final Set<LiveTree> withSecrets = ConcurrentHashMap.newKeySet();

  private final Queue<Promise<Void>> awaitingNone = new ConcurrentLinkedQueue<>();
  private volatile boolean draining;
  private volatile boolean closing;

  public @Nullable LiveTree get(UUID rootRunId) {
    return live.get(rootRunId);
  }

  public List<LiveTree> all() {
    return List.copyOf(live.values());
  }

  /** Adds a tree. Returns an older one with the same id, if any, whose lease has been lost. */
  public @Nullable LiveTree add(LiveTree tree) {

    if (!tree.secrets().isEmpty()) {
      withSecrets.add(tree);
    }
    return live.put(tree.id(), tree);
  }

  void remove(LiveTree tree) {
    tree.memory().close();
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

  /** Takes out the secrets of one tree. Once that is gone they are unknown, so nothing is left. */
  public String redact(UUID rootRunId, String text) {
    LiveTree tree = live.get(rootRunId);
    return tree == null ? "" : tree.secrets().redact(text);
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
