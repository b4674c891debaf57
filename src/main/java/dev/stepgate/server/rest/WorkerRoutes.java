package dev.stepgate.server.rest;

import dev.stepgate.component.InstanceControl;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.component.Pools;
import dev.stepgate.component.Provider;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import io.vertx.core.Future;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The pools of this replica, and what an operator does with their instances. */
record WorkerRoutes(Pools pools) {
  private static final Logger LOG = LoggerFactory.getLogger(WorkerRoutes.class);

  private record Restart(@Nullable String instance, boolean force) {}

  Future<Void> list(RestExchange exchange) {

    JsonWriter out = Json.object().name("pools").beginArray();
    for (Provider provider : pools.providers().values()) {
      provider.poolStatus().ifPresent(pool -> write(pool, provider.launches(), out));
    }
    return exchange.answer(200, out.endArray().build());
  }

  private static void write(PoolStatus pool, boolean launched, JsonWriter out) {
    out.beginObject()
        .put("name", pool.name())
        .put("queued", pool.queued())
        .put("pulled", pool.pulled())
        .put("launched", launched)
        .put("sharedSlots", pool.sharedSlots())
        .name("instances")
        .beginArray();
    for (PoolStatus.Instance instance : pool.instances()) {
      out.beginObject()
          .put("name", instance.name())
          .put("state", instance.state().label())
          .put("dialect", instance.dialect())
          .put("slotsInUse", instance.slotsInUse())
          .put("slots", instance.slots())
          .put("streams", instance.streams())
          .put("lastError", instance.lastError())
          .put("takenOut", instance.takenOut())
          .put("restartable", instance.restartable())
          .endObject();
    }
    out.endArray().endObject();
  }

  Future<Void> takeOut(RestExchange exchange) {
    return exchange.withRequest(
        request -> request.string("instance"),
        name -> {
          find(exchange, name).control().takeOut(name);
          return done(exchange, "takes out " + name);
        });
  }

  Future<Void> putBack(RestExchange exchange) {
    return exchange.withRequest(
        request -> request.string("instance"),
        name -> {
          find(exchange, name).control().putBack(name);
          return done(exchange, "puts back " + name);
        });
  }

  Future<Void> restart(RestExchange exchange) {
    return exchange.withOptionalRequest(
        request -> {
          Restart asked = new Restart(request.optionalString("instance"), request.flag("force"));
          if (asked.force() && asked.instance() == null) {
            throw new JsonException("`force` needs an `instance`");
          }
          return asked;
        },
        asked -> {
          if (!provider(exchange).launches()) {
            throw RestExchange.refusal(
                409,
                "`"
                    + exchange.name()
                    + "` has no `command`, so Stepgate cannot restart its workers");
          } else if (asked.instance() == null) {
            return pools
                .restart(exchange.name())
                .compose(begun -> done(exchange, "restarts all workers"));
          }
          Found found = find(exchange, asked.instance());
          if (!found.instance().restartable()) {
            throw RestExchange.refusal(
                409, "workers that pull can only be restarted together; leave out `instance`");
          }
          found.control().restart(asked.instance(), asked.force());
          return done(exchange, "restarts " + asked.instance());
        });
  }

  private Future<Void> done(RestExchange exchange, String what) {
    LOG.info("{} {} of `{}`", exchange.caller().label(), what, exchange.name());
    return list(exchange);
  }

  private record Found(InstanceControl control, PoolStatus.Instance instance) {}

  private Found find(RestExchange exchange, String name) {
    Provider provider = provider(exchange);
    return provider.poolStatus().stream()
        .flatMap(pool -> pool.instances().stream())
        .filter(instance -> instance.name().equals(name))
        .findAny()
        .flatMap(instance -> provider.instances().map(control -> new Found(control, instance)))
        .orElseThrow(
            () ->
                RestExchange.refusal(
                    404,
                    "`"
                        + exchange.name()
                        + "` has no such instance at this replica; GET /api/v1/workers has their names"));
  }

  private Provider provider(RestExchange exchange) {
    Provider provider = pools.providers().get(exchange.name());
    if (provider == null) {
      throw RestExchange.refusal(404, "there is no plugin `" + exchange.name() + "`");
    }
    return provider;
  }
}
