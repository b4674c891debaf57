package dev.stepgate.pool;

import dev.stepgate.component.InstanceControl;
import dev.stepgate.component.InstanceState;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.protocol.StderrTail;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * The states of a pool's instances. The provider reports their health, and an operator may take
 * them out. The pool's lock guards it.
 *
 * <pre>
 *                 taken out                last call ends
 *   its health -------------> LEAVING ------------------------> OUT
 *        ^                       |                               |
 *        +------- put back ------+-------------------------------+
 * </pre>
 *
 * <p>An instance is also LEAVING before a restart, and once it is no longer listed. After its last
 * call the first is STARTING, and the second is forgotten.
 */
public final class Roster<M extends Member> implements InstanceControl {
  private final Pool<M> pool;
  private final Balancer<M> balancer;
  private final Outage outage;
  private final UnaryOperator<String> redact;

  /** By name, so that it can be handed to the pool that replaces this one. */
  private final Set<String> takenOut = new HashSet<>();

  Roster(Pool<M> pool, Balancer<M> balancer, Outage outage, UnaryOperator<String> redact) {
    this.pool = pool;
    this.balancer = balancer;
    this.outage = outage;
    this.redact = redact;
  }

  /** Gives an instance no more work, and forgets it after its last call. */
  public void retire(M instance) {
    setRetired(instance, true);
  }

  /** Undoes {@link #retire}. Returns false if the instance has been forgotten already. */
  public boolean keep(M instance) {
    return setRetired(instance, false);
  }

  private boolean setRetired(M instance, boolean retired) {
    synchronized (pool) {
      InstanceLoad<M> load = balancer.loadOf(instance);
      if (load != null) {
        load.retired = retired;
        load.health = InstanceState.STARTING;
        update(load);
      }
      return load != null;
    }
  }

  /** Gives one instance another number of slots than {@code maxConcurrency}. */
  public void resize(M instance, int slots) {
    synchronized (pool) {
      InstanceLoad<M> load = balancer.loadOf(instance);
      if (load != null) {
        load.capacity = slots;
        pool.serveWaiters(load);
      }
    }
  }

  /** The state of an instance; null if it has been forgotten. */
  public @Nullable InstanceState stateOf(M instance) {
    synchronized (pool) {
      InstanceLoad<M> load = balancer.loadOf(instance);
      return load == null ? null : load.state;
    }
  }

  /** Sets the state of an instance; {@code error} says why, if something went wrong. */
  public void mark(M instance, InstanceState state, @Nullable String error) {
    synchronized (pool) {
      InstanceLoad<M> load = balancer.loadOf(instance);
      if (load != null) {
        load.health = state;
        if (error != null) {
          load.lastError = StderrTail.redact(error, redact);
          outage.setReason("worker " + instance.name() + ": " + load.lastError);
        }
        update(load);
      }
    }
  }

  void noteError(M instance, String error) {
    synchronized (pool) {
      InstanceLoad<M> load = balancer.loadOf(instance);
      if (load != null) {
        load.lastError = redact.apply(error);
      }
    }
  }

  /** Ejects a ready instance, unless it is the last ready one. Returns whether it did. */
  boolean eject(M instance, String why) {
    synchronized (pool) {
      boolean spare =
          stateOf(instance) == InstanceState.READY && balancer.count(InstanceState.READY) > 1;
      if (spare) {
        mark(instance, InstanceState.EJECTED, why);
      }
      return spare;
    }
  }

  void readmit(M instance) {
    synchronized (pool) {
      InstanceLoad<M> load = balancer.loadOf(instance);
      if (load != null && load.health == InstanceState.EJECTED) {
        mark(instance, InstanceState.READY, null);
      }
    }
  }

  @Override
  public void takeOut(String instance) {
    change(instance, load -> takenOut.add(instance));
  }

  @Override
  public void putBack(String instance) {
    change(instance, load -> takenOut.remove(instance));
  }

  @Override
  public void restart(String instance, boolean force) {
    change(
        instance,
        load -> {
          load.restartDue = load.instance.isRestartable();
          if (load.restartDue && force) {
            restartNow(load);
          }
        });
  }

  private void change(String instance, Consumer<InstanceLoad<M>> change) {
    synchronized (pool) {
      for (InstanceLoad<M> load : List.copyOf(balancer.loads())) {
        if (load.instance.name().equals(instance)) {
          change.accept(load);
          update(load);
        }
      }
    }
  }

  private static void restartNow(InstanceLoad<?> load) {
    load.restartDue = false;
    load.health = InstanceState.STARTING;
    load.instance.restart();
  }

  /** Works out an instance's state, after anything that it depends on has changed. */
  void update(InstanceLoad<M> load) {
    boolean idle = load.streams == 0;
    if (idle && load.retired) {
      balancer.remove(load);
      // Its address may be given to another worker.
      takenOut.remove(load.instance.name());
    } else {
      if (idle && load.restartDue) {
        restartNow(load);
      }
      boolean out = isTakenOut(load.instance);
      balancer.move(
          load,
          load.retired || load.restartDue || (out && !idle)
              ? InstanceState.LEAVING
              : out ? InstanceState.OUT : load.health);
    }
    pool.instancesChanged();
  }

  boolean isTakenOut(M instance) {
    return takenOut.contains(instance.name());
  }

  /** The names of its instances that are taken out. */
  List<String> takenOut() {
    return List.copyOf(takenOut);
  }

  void inherit(List<String> names) {
    takenOut.addAll(names);
  }

  /**
   * Whether an instance is starting, or will be once its calls have ended. A call that waits for a
   * run has no deadline, and that run may itself wait for this pool.
   */
  boolean expectsInstance() {
    return balancer.count(InstanceState.STARTING) > 0
        || (balancer.count(InstanceState.LEAVING) > 0
            && balancer.loads().stream()
                .anyMatch(load -> load.restartDue && load.awaited.isEmpty()));
  }

  List<PoolStatus.Instance> status() {
    return balancer.loads().stream()
        .map(
            load ->
                new PoolStatus.Instance(
                    load.instance.name(),
                    load.state,
                    load.instance.dialectLabel(),
                    load.slots,
                    pool.limits().maxConcurrency(),
                    load.streams,
                    load.lastError,
                    isTakenOut(load.instance),
                    load.instance.isRestartable()))
        .toList();
  }
}
