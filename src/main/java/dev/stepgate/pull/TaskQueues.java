package dev.stepgate.pull;

import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RuntimeMethod;
import io.vertx.core.Future;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Takes each request of a worker to its pool or its task. Any event loop may use it. Methods throw
 * or fail with an {@link RpcException}: {@code NOT_FOUND} for an unknown queue and for a task that
 * has ended.
 */
public final class TaskQueues {
  private final Map<String, PullPool> pools = new ConcurrentHashMap<>();

  /** With those that a reload has replaced, and that still have streams. */
  private final Set<PullPool> open = ConcurrentHashMap.newKeySet();

  private final Map<String, Assignment> assignments = new ConcurrentHashMap<>();

  /** Adds a worker to the pool of that queue. Run the result when its stream ends. */
  public Runnable connect(String queue, String workerId, TaskStream stream) {
    PullPool pool = pools.get(queue);
    if (pool == null) {
      throw new RpcException(
          ErrorCodes.NOT_FOUND,
          "unknownQueue",
          "no plugin or route has the queueName `" + queue + "`");
    }
    return pool.connect(queue, workerId, stream);
  }

  /** Claims the task, or says that its worker is still at it. False if it is another worker's. */
  public Future<Boolean> heartbeat(String taskId, String workerId) {
    return find(taskId).heartbeat(workerId);
  }

  public Future<Void> complete(String taskId, Completion completion) {
    return find(taskId).complete(completion);
  }

  /** Fails the task, if there is one, because its completion is over a limit. */
  public void reject(String taskId, RpcError why) {
    if (assignments.get(taskId) instanceof Offer offer) {
      offer.reject(why);
    }
  }

  /**
   * Answers a callback, such as {@code runs/submit}, on behalf of a running task.
   *
   * @param answer counts what is read for the answer
   */
  public Future<Json> callBack(
      String taskId, RuntimeMethod method, Json params, Reservation answer, Runnable passedOn) {
    if (find(taskId) instanceof Offer offer) {
      return offer.callBack(method, params, answer, passedOn);
    }
    throw unknownTask();
  }

  /**
   * Ends every stream and restarts launched workers, because workers are now served at another
   * address.
   */
  public void reconnectAll() {
    open.forEach(PullPool::reconnectAll);
  }

  /**
   * Closes every pool. A launched worker leaves promptly only if its stream outlasts the signal.
   */
  public Future<Void> close() {
    return Future.join(List.copyOf(open).stream().map(PullPool::close).toList()).mapEmpty();
  }

  /** After a reload, new streams go to the new pool, while the old one finishes its tasks. */
  void open(PullPool pool) {
    open.add(pool);
    pool.settings().queues().forEach(queue -> pools.put(queue, pool));
  }

  void close(PullPool pool) {
    open.remove(pool);
    pool.settings().queues().forEach(queue -> pools.remove(queue, pool));
  }

  /**
   * Returns the id of the assignment. Knowing it is the only proof of a worker, so it is
   * unguessable.
   */
  String add(Assignment assignment) {
    String id = UUID.randomUUID().toString();
    assignments.put(id, assignment);
    return id;
  }

  void remove(String id) {
    assignments.remove(id);
  }

  private Assignment find(String id) {
    Assignment found = assignments.get(id);
    if (found == null) {
      throw unknownTask();
    }
    return found;
  }

  static RpcException unknownTask() {
    return new RpcException(
        ErrorCodes.NOT_FOUND,
        "unknownTask",
        "there is no such task; it may have ended, or belong to another replica");
  }
}
