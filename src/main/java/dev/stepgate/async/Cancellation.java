package dev.stepgate.async;

import org.jspecify.annotations.Nullable;

/** Tells work that nobody waits for it any more. It belongs to one event loop. */
public final class Cancellation {
  /** A registered listener. Remove it when its work has ended. */
  public interface Registration {
    void remove();
  }

  private @Nullable Listener newest;
  private boolean cancelled;

  public boolean isCancelled() {
    return cancelled;
  }

  /** Runs the listeners, newest first. A second call does nothing. */
  public void cancel() {
    cancelled = true;
    for (Listener listener = newest; listener != null; listener = newest) {
      listener.remove();
      listener.action.run();
    }
  }

  /** Runs {@code action} on cancellation, so at once if that has happened. */
  public Registration onCancel(Runnable action) {
    Listener listener = new Listener(action);
    if (cancelled) {
      action.run();
    } else {
      listener.older = newest;
      if (newest != null) {
        newest.newer = listener;
      }
      newest = listener;
    }
    return listener;
  }

  private final class Listener implements Registration {
    final Runnable action;
    @Nullable Listener older;
    @Nullable Listener newer;

    Listener(Runnable action) {
      this.action = action;
    }

    @Override
    public void remove() {
      if (older != null) {
        older.newer = newer;
      }
      if (newer != null) {
        newer.older = older;
      } else if (newest == this) {
        newest = older;
      }
      older = null;
      newer = null;
    }
  }
}
