package dev.stepgate.worker.pool;

import dev.stepgate.component.Call;
import dev.stepgate.component.InstanceControl;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.component.Provider;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.pool.Pool;
import dev.stepgate.pool.discovery.Address;
import dev.stepgate.pool.discovery.Fleet;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.call.WorkerCall;
import dev.stepgate.worker.instance.Instance;
import dev.stepgate.worker.instance.Session;
import dev.stepgate.worker.link.Endpoint;
import dev.stepgate.worker.link.Link;
import dev.stepgate.worker.link.ReplyClassifier;
import dev.stepgate.worker.link.http.HttpLink;
import dev.stepgate.worker.link.process.LaunchedWorker;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.IntStream;

/** A plugin of type {@code stepflow}: the instances of one worker, behind one queue. */
public final class WorkerPool implements Provider {
  private static final Duration QUESTION_TIMEOUT = Duration.ofSeconds(30);

  private final String name;
  private final PoolSettings settings;
  private final PoolServices services;
  private final Pool<Instance> pool;
  private final Fleet<Instance> fleet;

  public WorkerPool(String name, PoolSettings settings, PoolServices services) {
    this.name = name;
    this.settings = settings;
    this.services = services;
    this.pool =
        new Pool<>(
            name, settings.limits(), services.timers(), services.meters(), services.redactAll());
    this.fleet = new Fleet<>(name, pool, services.vertx(), services.timers());
    services.slots().ifPresent(ledger -> pool.shareSlots(ledger, fleet.home()));
  }

  @Override
  public void start() {
    if (settings.source() instanceof InstanceSource.Launched launched) {
      fleet.launch(
          IntStream.rangeClosed(1, launched.instances())
              .mapToObj(
                  number ->
                      instance(
                          name + "#" + number,
                          new LaunchedWorker(
                              name + "#" + number, launched, settings, this::link, services)))
              .toList());
    } else {
      fleet.follow(settings.source(), settings.tls() != null, this::instanceAt);
    }
  }

  /**
   * Takes on settings that differ from its own only in their URLs, and returns false for others.
   */
  public boolean adopt(PoolSettings next) {
    boolean fits =
        settings.source() instanceof InstanceSource.Urls
            && next.source() instanceof InstanceSource.Urls
            && next.equals(settings.withSource(next.source()));
    if (fits) {
      fleet.follow(next.source(), settings.tls() != null, this::instanceAt);
    }
    return fits;
  }

  @Override
  public void succeed(Provider replaced) {
    if (replaced instanceof WorkerPool older) {
      pool.succeed(older.pool);
    }
  }

  @Override
  public Optional<InstanceControl> instances() {
    return Optional.of(pool.roster());
  }

  @Override
  public boolean launches() {
    return settings.source() instanceof InstanceSource.Launched;
  }

  private Instance instanceAt(Address address) {
    Link link = link(address);
    return instance(address.name(), ended -> Future.succeededFuture(link));
  }

  private Instance instance(String instanceName, Endpoint endpoint) {
    return new Instance(instanceName, endpoint, pool, settings, services, fleet.home());
  }

  private Link link(Address address) {
    return new HttpLink(address, settings, fleet.client(), services);
  }

  @Override
  public Future<Outcome> execute(String component, Call call) {
    return new WorkerCall(component, call, pool, settings, services).run();
  }

  @Override
  public Future<List<ComponentInfo>> list() {
    return ask(
        "components/list",
        Json.EMPTY_OBJECT,
        result -> result.list("components").stream().map(ComponentInfo::read).toList());
  }

  @Override
  public Future<ComponentInfo> info(String component) {
    return ask(
        "components/info",
        Json.object().put("component", component).build(),
        result -> ComponentInfo.read(result.required("info")));
  }

  /** Sends a request that needs no slot to any usable instance, and to another if that is gone. */
  private <T> Future<T> ask(String method, Json params, Function<Fields, T> read) {
    return pool.anyUsable()
        .compose(
            instance ->
                askInstance(instance, method, params)
                    .compose(
                        reply ->
                            reply.isEmpty()
                                ? ask(method, params, read)
                                : Future.succeededFuture(
                                    readResult(instance, method, reply.get(), read))));
  }

  /** Empty if the instance turns out to be gone. */
  private Future<Optional<Link.Reply>> askInstance(Instance instance, String method, Json params) {
    return instance
        .session()
        .compose(
            found -> {
              if (found.isEmpty()) {
                return Future.succeededFuture(Optional.empty());
              }
              Session session = found.get();
              return services
                  .timers()
                  .within(
                      QUESTION_TIMEOUT,
                      abort -> session.link().request(method, params, null, abort))
                  .compose(
                      reply ->
                          reply instanceof Link.Unsent unsent
                              ? instance
                                  .refused(session, unsent.why())
                                  .map(Optional.<Link.Reply>empty())
                              : Future.succeededFuture(Optional.of(reply)));
            });
  }

  private static <T> T readResult(
      Instance instance, String method, Link.Reply reply, Function<Fields, T> read) {
    try {
      return read.apply(Fields.of(ReplyClassifier.result(reply, instance.name()), "result"));
    } catch (JsonException e) {
      throw new RpcException(
          ErrorCodes.TRANSPORT,
          "unreadableReply",
          "worker " + instance.name() + " answered " + method + " wrongly: " + e.getMessage());
    }
  }

  @Override
  public boolean streamsInput() {
    return true;
  }

  @Override
  public boolean queues() {
    return true;
  }

  @Override
  public Optional<PoolStatus> poolStatus() {
    return Optional.of(pool.status());
  }

  @Override
  public Future<Void> close() {

    return fleet.close();
  }
}
