package dev.stepgate.pull;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.InstanceControl;
import dev.stepgate.component.InstanceState;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.component.QueueProvider;
import dev.stepgate.component.RouteTerms;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.pool.Member;
import dev.stepgate.pool.Pool;
import dev.stepgate.pool.PoolLimits;
import dev.stepgate.process.Command;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A plugin of type {@code grpc}: the workers that pull from its queues at this replica.
 *
 * <p>A worker never says how many tasks it can run. It shows that it has room by claiming one. So a
 * task holds a slot in the {@link Pool} only from its offer to its claim, and a worker has a single
 * slot unless its {@link OfferWindow} has grown.
 */
public final class PullPool implements QueueProvider {
  private static final Logger LOG = LoggerFactory.getLogger(PullPool.class);
  private static final int MAX_TASKS_PER_WORKER = 10_000;
  private static final int MAX_WORKERS = 10_000;
  private static final Duration LISTING_TIMEOUT = Duration.ofSeconds(30);
  private static final Duration WARN_EVERY = Duration.ofSeconds(30);

  /** Each task keeps its own time without a worker, so the pool's limit on that is out of reach. */
  private static final Duration NEVER = Duration.ofDays(36_500);

  /** At a stop, launched workers get this long to take the signal before their streams end. */
  private static final Duration SIGNAL_DELAY = Duration.ofMillis(200);

  private final String name;
  private final PullSettings settings;
  private final PullServices services;
  private final Pool<Member> pool;
  private final Map<String, WorkerQueue> queues = new LinkedHashMap<>();
  private final Set<PullWorker> connected = ConcurrentHashMap.newKeySet();
  private final List<LaunchedPuller> launched = new ArrayList<>();
  private final AtomicLong nextWarningAt;
  private volatile @Nullable Future<Void> closed;

  public PullPool(String name, PullSettings settings, PullServices services) {
    this.name = name;
    this.settings = settings;
    this.services = services;
    this.nextWarningAt = new AtomicLong(services.timers().nanos());
    this.pool =
        new Pool<>(
            name,
            new PoolLimits(
                1,
                MAX_TASKS_PER_WORKER,
                settings.maxQueue(),
                settings.queueTimeout(),
                NEVER,
                NEVER,
                false),
            services.timers(),
            services.meters(),
            services.redact());
    for (String queue : settings.queues()) {
      queues.put(queue, new WorkerQueue(queue, services.timers()));
    }
    Command command = settings.command();
    for (int i = 1; command != null && i <= settings.instances(); i++) {
      launched.add(new LaunchedPuller(name + "#" + i, command, settings.queue(), pool, services));
    }
    // Before the start, so that a worker that connects as soon as Stepgate listens finds its queue.
    services.queues().open(this);
  }

  @Override
  public void start() {

    launched.forEach(LaunchedPuller::start);
    pool.noteEmpty("no worker pulls from the queue `" + settings.queue() + "` at this replica");
  }

  @Override
  public boolean mayServe(String path, RouteTerms terms) {
    return queueFor(terms).mayServe(path, terms);
  }

  @Override
  public Future<Outcome> execute(String path, RouteTerms terms, Call call) {
    return new PullTask(this, queueFor(terms), path, terms, call).run();
  }

  private WorkerQueue queueFor(RouteTerms terms) {
    return requireNonNull(queues.get(requireNonNullElse(terms.queue(), settings.queue())));
  }

  @Override
  public Future<List<ComponentInfo>> list() {
    return pool.anyUsable()
        .map(
            any -> {
              Map<String, ComponentInfo> byPath = new TreeMap<>();
              for (WorkerQueue queue : queues.values()) {
                for (PullWorker worker : queue.workers()) {
                  requireNonNull(worker.listing())
                      .components()
                      .forEach(info -> byPath.putIfAbsent(info.component(), info));
                }
              }
              return List.copyOf(byPath.values());
            });
  }

  /** Also for a path that fits a listed pattern. */
  @Override
  public Future<ComponentInfo> info(String path) {
    return list()
        .map(
            all -> {
              Listing.Match match = new Listing(all, true).match(path);
              return all.stream()
                  .filter(info -> match != null && info.id().equals(match.id()))
                  .findAny()
                  .orElseThrow(
                      () ->
                          new RpcException(
                              ErrorCodes.COMPONENT_NOT_FOUND,
                              "unknownComponent",
                              "there is no component " + path));
            });
  }

  /** Adds a worker, and asks for its components. Run the result when its stream ends. */
  Runnable connect(String queue, String workerId, TaskStream stream) {
    if (closed != null || connected.size() >= MAX_WORKERS) {
      throw new RpcException(
          ErrorCodes.SHED,
          "noRoom",
          "`"
              + name
              + "` "
              + (closed != null ? "is shutting down" : "has " + MAX_WORKERS + " workers already"));
    }
    PullWorker worker =
        new PullWorker(workerId, requireNonNull(queues.get(queue)), stream, pool, services);
    connected.add(worker);
    pool.add(worker);
    Promise<Listing> listing = Promise.promise();
    String taskId =
        services
            .queues()
            .add(new ListingTask(worker, listing::tryComplete, why -> unlisted(worker, why)));
    Timers.Alarm late =
        services
            .timers()
            .after(
                LISTING_TIMEOUT,
                () ->
                    unlisted(
                        worker,
                        "it has not listed its components within "
                            + Durations.write(LISTING_TIMEOUT)
                            + "; can it reach this replica at "
                            + stream.callbackAddress()
                            + "?"));
    // On the stream's loop, so that a worker that has left cannot be added afterwards.
    EventLoops.here(listing.future())
        .onComplete(
            either -> {
              late.cancel();
              services.queues().remove(taskId);
              if (either.succeeded() && !worker.isGone()) {
                listed(worker, either.result());
              }
            });
    worker.send(taskId, "listComponents", Json.EMPTY_OBJECT);
    return () -> {
      listing.tryFail("the stream has ended");
      left(worker);
    };
  }

  private void listed(PullWorker worker, Listing listing) {
    worker.listed(listing);
    worker.queue().add(worker, listing);
    pool.roster().mark(worker, InstanceState.READY, null);
    launched.forEach(LaunchedPuller::workerPulled);
    LOG.info(
        "worker {} of `{}` pulls from `{}`, with {} components",
        worker.name(),
        name,
        worker.queue().name(),
        listing.components().size());
  }

  private void unlisted(PullWorker worker, String why) {
    if (worker.listing() == null) {
      LOG.warn("worker {} of `{}` gets no tasks: {}", worker.name(), name, why);
      pool.roster().mark(worker, InstanceState.DOWN, why);
    }
  }

  private void left(PullWorker worker) {
    if (connected.remove(worker)) {
      worker.queue().remove(worker);
      pool.roster().retire(worker);
      worker.left();
      LOG.info("worker {} of `{}` has left", worker.name(), name);
    }
  }

  /** Whether the worker is given tasks. It is not once it has been taken out. */
  boolean isInUse(PullWorker worker) {
    return pool.roster().stateOf(worker) == InstanceState.READY;
  }

  /** The failure of a task that has waited too long while no worker could take it. */
  Outcome.Failure noWorker(WorkerQueue queue, String path, boolean areAllWaiting) {
    String message =
        "`"
            + name
            + "` waited its queueTimeoutSecs ("
            + settings.noWorkerTimeout().toSeconds()
            + "), but "
            + (areAllWaiting
                ? "every task of its workers waits for a subflow; raise their STEPFLOW_MAX_CONCURRENT, or add workers"
                : "no worker"
                    + (queue.workers().isEmpty() ? "" : " that has " + path)
                    + " pulls from the queue `"
                    + queue.name()
                    + "` at this replica"
                    + (queue.workers().stream().allMatch(this::isInUse)
                        ? ""
                        : ", besides those that are taken out")
                    + launched.stream()
                        .flatMap(process -> process.problem().stream())
                        .findFirst()
                        .map(why -> "; " + why)
                        .orElse(""));
    String shown = services.redact().apply(message);
    long now = services.timers().nanos();
    long due = nextWarningAt.get();
    if (now - due >= 0 && nextWarningAt.compareAndSet(due, now + WARN_EVERY.toNanos())) {
      LOG.warn("{}", shown);
    }
    return Outcome.failure(
        RpcError.of(ErrorCodes.TRANSPORT, "queueTimeout", shown), Outcome.Cause.UNSENT);
  }

  /** The failure of a gateway call that no worker has claimed within {@code queueTimeout}. */
  Outcome.Failure unclaimed() {
    return Outcome.failure(
        RpcError.of(
            ErrorCodes.SHED,
            "queueTimeout",
            "no worker of `"
                + name
                + "` claimed the call within its queueTimeout ("
                + Durations.write(settings.queueTimeout())
                + ")"),
        Outcome.Cause.SHED);
  }

  Pool<Member> pool() {
    return pool;
  }

  PullSettings settings() {
    return settings;
  }

  PullServices services() {
    return services;
  }

  @Override
  public boolean queues() {
    return true;
  }

  /** A worker's slots in use are the tasks that it has claimed, not its offers. */
  @Override
  public Optional<PoolStatus> poolStatus() {
    PoolStatus status = pool.status();
    Map<String, Integer> running = new HashMap<>();
    connected.forEach(worker -> running.put(worker.name(), worker.running.get()));
    return Optional.of(
        new PoolStatus(
            name,
            status.queued(),
            status.instances().stream()
                .map(
                    each ->
                        each.withSlots(
                            running.getOrDefault(each.name(), each.streams()),
                            MAX_TASKS_PER_WORKER))
                .toList(),
            true,
            false));
  }

  @Override
  public Optional<InstanceControl> instances() {
    return Optional.of(pool.roster());
  }

  @Override
  public boolean launches() {
    return !launched.isEmpty();
  }

  void reconnectAll() {
    connected.forEach(worker -> worker.disconnect("workers are now served at another address"));
    launched.forEach(LaunchedPuller::relaunch);
  }

  @Override
  public synchronized Future<Void> close() {
    Future<Void> closing = closed;
    if (closing == null) {
      services.queues().close(this);
      pool.close();
      Future<?> stopped = Future.join(launched.stream().map(LaunchedPuller::stop).toList());
      // An idle Python worker acts on SIGTERM only when its stream ends.
      Future<Void> signalled =
          launched.isEmpty()
              ? Future.succeededFuture()
              : services.vertx().timer(SIGNAL_DELAY.toMillis());
      closing =
          signalled
              .onSuccess(
                  now ->
                      connected.forEach(
                          worker -> worker.disconnect("`" + name + "` is shutting down")))
              .compose(now -> stopped)
              .mapEmpty();
      closed = closing;
    }
    return closing;
  }
}
