package dev.stepgate.pool;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.InstanceState;
import dev.stepgate.component.Origin;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;

/**
 * One call's place on one instance. It counts against two limits: as a slot ({@code
 * maxConcurrency}) while the instance works on the call, and as a stream ({@code maxStreams}) until
 * it is released.
 *
 * <pre>
 *          lend()             reclaim()              a slot is free
 *   HELD ---------> LENT ----------------> RECLAIMING --------------> HELD
 *
 *   any state -- release() --> RELEASED
 * </pre>
 *
 * <p>The pool's lock guards its fields.
 */
public final class Slot<M extends Member> implements Acquisition<M> {
  private final Pool<M> pool;
  private final InstanceLoad<M> load;
  private boolean holdsSlot = true;
  private boolean released;

  /** Calls of {@link #lend} that no {@link #reclaim} has matched yet. */
  private int loans;

  Slot(Pool<M> pool, InstanceLoad<M> load) {
    this.pool = pool;
    this.load = load;
    load.slots++;
    load.streams++;
  }

  public M instance() {
    return load.instance;
  }

  /**
   * Lets other calls use the slot while this one waits for a run that it started. Otherwise parents
   * could fill every slot, and their children would never get one.
   */
  public void lend() {
    synchronized (pool) {
      loans++;
      freeSlot();
      pool.serveWaiters(load);
    }
  }

  /**
   * As {@link #lend}, for a wait that only the end of a run ends. Follow it with {@link #runEnded}.
   */
  public void lendUntilRunEnds(Origin origin) {
    synchronized (pool) {
      load.awaited.add(origin);
      lend();
      if (load.state == InstanceState.LEAVING) {
        pool.instancesChanged();
      }
    }
  }

  /** As {@link #reclaim}. */
  public Future<Void> runEnded(Origin origin) {
    synchronized (pool) {
      load.awaited.remove(origin);
      return reclaim();
    }
  }

  /** Undoes one {@link #lend}. After the last, it completes once the call has a slot again. */
  public Future<Void> reclaim() {
    Context loop = requireNonNull(Vertx.currentContext());
    Promise<Void> back = Promise.promise();
    synchronized (pool) {
      if (--loans > 0 || released) {
        return Future.succeededFuture();
      }
      load.reclaiming.add(
          () -> {
            if (loans == 0 && !released && !holdsSlot) {
              holdsSlot = true;
              load.slots++;
            }
            loop.runOnContext(ignored -> back.complete());
          });
      pool.serveWaiters(load);
    }
    return back.future();
  }

  /** Gives back the slot and the stream. It may be called more than once. */
  public void release() {
    synchronized (pool) {
      if (!released) {
        released = true;
        load.streams--;
        freeSlot();
        if (load.streams == 0 && load.state == InstanceState.LEAVING) {
          pool.roster().update(load);
        }
        pool.serveWaiters(load);
      }
    }
  }

  private void freeSlot() {
    if (holdsSlot) {
      holdsSlot = false;
      load.slots--;
    }
  }
}
