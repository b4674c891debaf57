package dev.stepgate.pull;

import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.pool.Member;
import dev.stepgate.pool.Pool;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** A worker, for as long as its stream is open and its tasks run. Any event loop may use it. */
final class PullWorker implements Member {
  private static final Duration PING_EVERY = Duration.ofSeconds(1);
  private static final Duration PING_LATE = Duration.ofSeconds(2);

  /** The stream of a worker that has frozen or lost its network is closed after this long. */
  private static final Duration PING_TIMEOUT = Duration.ofSeconds(15);

  private static final int MAX_ID_SHOWN = 36;

  private final String id;
  private final String name;
  private final WorkerQueue queue;
  private final TaskStream stream;
  private final Timers timers;
  private final TaskQueues tasks;
  private final OfferWindow window;
  private final Set<Offer> offers = ConcurrentHashMap.newKeySet();

  /** Its claimed tasks, and those of them that wait for a subflow. */
  final AtomicInteger running = new AtomicInteger();

  final AtomicInteger waiting = new AtomicInteger();

  /** Its heartbeats and completions, for any task. */
  final AtomicLong requests = new AtomicLong();

  private volatile @Nullable Listing listing;
  private volatile boolean gone;
  private @Nullable Future<Void> ping;
  private long pingedAt;
  private @Nullable String probeId;

  PullWorker(
      String id, WorkerQueue queue, TaskStream stream, Pool<Member> pool, PullServices services) {
    String shown = id.substring(0, Math.min(id.length(), MAX_ID_SHOWN)).replaceAll("[^\\w.-]", "_");
    this.id = id;
    this.name = (shown.isEmpty() ? "" : shown + "@") + stream.peer();
    this.queue = queue;
    this.stream = stream;
    this.timers = services.timers();
    this.tasks = services.queues();
    this.window = new OfferWindow(timers, size -> pool.roster().resize(this, size));
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public @Nullable String dialectLabel() {
    Listing listed = listing;
    return listed == null ? null : listed.hasPaths() ? "0.13" : "0.12";
  }

  /** A worker that gave no id with its pull may give any later. */
  boolean isCalled(String workerId) {
    return id.isEmpty() || id.equals(workerId);
  }

  WorkerQueue queue() {
    return queue;
  }

  @Nullable Listing listing() {
    return listing;
  }

  void listed(Listing components) {
    listing = components;
  }

  OfferWindow window() {
    return window;
  }

  Set<Offer> offers() {
    return offers;
  }

  /** Sends a task whose work is {@code execute} or {@code listComponents}. */
  Future<Void> send(String taskId, String kind, Json work) {
    return stream.send(
        Json.object()
            .put("taskId", taskId)
            .put(kind, work)
            .put("heartbeatIntervalSecs", PullTask.TICK.toSeconds())
            .name("context")
            .beginObject()
            .put("orchestratorServiceUrl", stream.callbackAddress())
            .put("rootRunId", taskId)
            .endObject()
            .build());
  }

  void disconnect(String why) {
    stream.close(why);
  }

  boolean isGone() {
    return gone;
  }

  void left() {
    gone = true;
    endProbe();
    offers.forEach(Offer::streamEnded);
  }

  /** Whether it may have no slot left for the subflows that its tasks wait for. */
  boolean onlyWaitsForSubflows() {
    int tasks = running.get();
    return tasks > 0 && waiting.get() >= tasks;
  }

  /**
   * Sends a listing task, unless one is unanswered. A worker whose component blocks cannot answer.
   * One that has merely dropped a task does, and is then no longer silent.
   */
  synchronized void probe() {
    if (probeId == null && !gone) {
      probeId = tasks.add(new ListingTask(this, listing -> endProbe(), why -> endProbe()));
      send(probeId, "listComponents", Json.EMPTY_OBJECT);
    }
  }

  private synchronized void endProbe() {
    if (probeId != null) {
      tasks.remove(probeId);
      probeId = null;
    }
  }

  /** Whether its connection answers PINGs. They are sent only as long as somebody asks. */
  synchronized boolean answersPings() {
    long now = timers.nanos();
    if (gone) {
      return false;
    } else if (ping == null || ping.succeeded()) {
      if (ping == null || now - pingedAt >= PING_EVERY.toNanos()) {
        pingedAt = now;
        ping = stream.ping();
      }
      return true;
    } else if (now - pingedAt >= PING_TIMEOUT.toNanos()) {
      disconnect("the worker has answered no PING for " + Durations.write(PING_TIMEOUT));
    }
    return now - pingedAt < PING_LATE.toNanos();
  }
}
