package dev.stepgate.worker.pool;

import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.telemetry.Gauges;
import dev.stepgate.telemetry.Meters;
import dev.stepgate.worker.InstanceState;
import dev.stepgate.worker.PoolServices;
import dev.stepgate.worker.PoolSettings;
import dev.stepgate.worker.PoolStatus;
import dev.stepgate.worker.balance.Slots;
import dev.stepgate.worker.call.Placement;
import dev.stepgate.worker.link.Link;
import dev.stepgate.worker.link.ReplyClassifier;
import io.micrometer.core.instrument.Timer;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.function.Function;

/** A plugin of type {@code stepflow}: the instances of one worker, behind one queue. */
public final class WorkerPool implements Provider {
  private static final Duration QUESTION_TIMEOUT = Duration.ofSeconds(30);

  private final PoolSettings settings;
  private final PoolServices services;
  private final Slots slots;
  private final Fleet fleet;
  private final Timer queueWait;
  private final Gauges gauges;

  public WorkerPool(String name, PoolSettings settings, PoolServices services) {
    this.settings = settings;
    this.services = services;
    this.slots = new Slots(name, settings, services.timers(), services.redactAll());
    this.fleet = new Fleet(name, slots, settings, services);
    this.queueWait =
        Meters.timer("stepgate.queue.wait", "Time that calls waited for a slot")
            .tag("plugin", name)
            .register(services.meters());
    this.gauges = new Gauges(services.meters());
    gauges.add("stepgate.queue.depth", "Calls waiting for a slot", slots::queued, "plugin", name);
    for (InstanceState state : InstanceState.values()) {
      gauges.add(
          "stepgate.instances",
          "Worker instances",
          () -> slots.count(state),
          "plugin",
          name,
          "state",
          state.label());
    }
  }

  @Override
  public void start() {
    fleet.start();
  }

  @Override
  public Future<Outcome> execute(String component, Call call) {
    return new Placement(component, call, slots, queueWait, settings, services).run();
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

  private <T> Future<T> ask(String method, Json params, Function<Fields, T> read) {
    if (slots.isClosed()) {
      return Future.failedFuture(new RpcException(slots.shuttingDown().error()));
    }
    return slots
        .anyUsable()
        .compose(
            instance ->
                instance
                    .session()
                    .compose(
                        session -> {
                          if (session.isEmpty()) {
                            return ask(method, params, read);
                          }
                          return services
                              .timers()
                              .within(
                                  QUESTION_TIMEOUT,
                                  abort ->
                                      session.get().link().request(method, params, null, abort))
                              .compose(
                                  reply -> {
                                    if (reply instanceof Link.Unsent unsent) {
                                      return instance
                                          .refused(session.get(), unsent.why())
                                          .compose(out -> ask(method, params, read));
                                    }
                                    try {
                                      return Future.succeededFuture(
                                          read.apply(
                                              Fields.of(
                                                  ReplyClassifier.result(reply, instance.name()),
                                                  "result")));
                                    } catch (JsonException e) {
                                      throw new RpcException(
                                          ErrorCodes.TRANSPORT,
                                          "unreadableReply",
                                          "worker "
                                              + instance.name()
                                              + " answered "
                                              + method
                                              + " wrongly: "
                                              + e.getMessage());
                                    }
                                  });
                        }));
  }

  @Override
  public boolean queues() {
    return true;
  }

  public boolean hasUsableInstance() {
    return slots.usable() > 0;
  }

  public PoolStatus status() {
    return slots.status();
  }

  @Override
  public Future<Void> close() {
    gauges.close();
    slots.close();
    return fleet.close();
  }
}
