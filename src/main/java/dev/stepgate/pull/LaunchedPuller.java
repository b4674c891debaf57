package dev.stepgate.pull;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.InstanceState;
import dev.stepgate.json.Durations;
import dev.stepgate.pool.Member;
import dev.stepgate.pool.Pool;
import dev.stepgate.process.Command;
import dev.stepgate.process.RpcProcess;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RuntimeMethod;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A worker process that Stepgate starts, and starts again whenever it ends. It announces nothing,
 * so its stream cannot be told from another's. This object stands in for it in the pool until a
 * worker pulls.
 */
final class LaunchedPuller implements Member {
  private static final Logger LOG = LoggerFactory.getLogger(LaunchedPuller.class);
  private static final Duration PULL_TIMEOUT = Duration.ofSeconds(30);
  private static final Backoff RESTART =
      new Backoff.Exponential(Duration.ofMillis(100), Duration.ofSeconds(10), 2);

  /** After a life this long, the pauses between restarts begin again at the shortest. */
  private static final Duration STABLE = Duration.ofSeconds(30);

  private final String name;
  private final Command command;
  private final String queue;
  private final Pool<Member> pool;
  private final PullServices services;

  /** The fields below belong to this loop. */
  private final Context loop;

  private @Nullable Future<RpcProcess> process;
  private Timers.Alarm alarm = () -> {};
  private boolean inPool;
  private boolean running;
  private boolean stopped;
  private int failures;
  private volatile @Nullable String problem;

  LaunchedPuller(
      String name, Command command, String queue, Pool<Member> pool, PullServices services) {
    this.name = name;
    this.command = command;
    this.queue = queue;
    this.pool = pool;
    this.services = services;
    this.loop = services.vertx().getOrCreateContext();
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public @Nullable String dialectLabel() {
    return null;
  }

  /** Why the last launch ended, unless a worker has pulled since. */
  Optional<String> problem() {
    return Optional.ofNullable(problem);
  }

  void start() {
    if (stopped) {
      return;
    }
    long began = services.timers().nanos();
    show(InstanceState.STARTING, null);
    running = true;
    Consumer<String> stderr = services.logs().newReader(name);
    process =
        RpcProcess.launch(
            services.vertx(),
            withAddresses(),
            false,
            services.limits(),
            new RpcProcess.Listener() {
              @Override
              public Future<RpcMessage.Response> answer(RpcMessage.Request request) {
                return Future.succeededFuture(
                    new RpcMessage.Failure(
                        request.id(), RuntimeMethod.unknown(request.method()).error()));
              }

              @Override
              public void printed(String line) {
                stderr.accept(line);
              }
            });
    alarm =
        services
            .timers()
            .after(
                PULL_TIMEOUT,
                () -> {
                  LOG.warn(
                      "`{}` of {} has not pulled from `{}` within {}",
                      command,
                      name,
                      queue,
                      Durations.write(PULL_TIMEOUT));
                  end();
                });
    process
        .compose(RpcProcess::exit)
        .otherwise(RpcError::describe)
        .onSuccess(how -> ended(how, began));
  }

  private Command withAddresses() {
    Map<String, String> environment = new LinkedHashMap<>();
    environment.put("STEPFLOW_TRANSPORT", "grpc");
    environment.put("STEPFLOW_QUEUE_NAME", queue);
    environment.put("STEPFLOW_TASKS_URL", services.address().get());
    environment.put("STEPFLOW_BLOB_URL", services.address().get());
    environment.putAll(command.environment());
    return new Command(
        command.program(), command.arguments(), environment, true, command.directory());
  }

  private void ended(String how, long began) {
    alarm.cancel();
    running = false;
    if (!stopped) {
      problem = how;
      LOG.warn("worker {} is started again: {}", name, services.redact().apply(how));
      show(InstanceState.DOWN, how);
      failures = services.timers().nanos() - began >= STABLE.toNanos() ? 1 : failures + 1;
      alarm = services.timers().after(RESTART.delay(failures), this::start);
    }
  }

  private void show(InstanceState state, @Nullable String error) {
    if (!inPool) {
      inPool = true;
      pool.add(this);
    }
    pool.roster().mark(this, state, error);
  }

  void workerPulled() {
    loop.runOnContext(
        pulled -> {
          if (running && inPool) {
            alarm.cancel();
            problem = null;
            inPool = false;
            pool.roster().retire(this);
          }
        });
  }

  void relaunch() {
    loop.runOnContext(now -> end());
  }

  Future<Void> stop() {
    return EventLoops.call(
        loop,
        () -> {
          stopped = true;
          alarm.cancel();
          return end();
        });
  }

  private Future<Void> end() {
    return process == null
        ? Future.succeededFuture()
        : process.compose(RpcProcess::stop, neverStarted -> Future.succeededFuture());
  }
}
