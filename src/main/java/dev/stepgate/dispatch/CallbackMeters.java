package dev.stepgate.dispatch;

import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Requester;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.telemetry.Trace;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Future;
import java.util.EnumMap;
import java.util.Map;
import java.util.function.Function;

/** Gives each callback its span and its count, whoever answers it. */
public final class CallbackMeters {
  private record Counters(Counter ok, Counter error) {}

  private final Map<RuntimeMethod, Counters> byMethod = new EnumMap<>(RuntimeMethod.class);
  private final Counters unknown;

  public CallbackMeters(MeterRegistry registry) {
    for (RuntimeMethod method : RuntimeMethod.values()) {
      byMethod.put(method, counters(registry, method.wireName()));
    }
    unknown = counters(registry, "unknown");
  }

  private static Counters counters(MeterRegistry registry, String method) {
    Function<String, Counter> counter =
        outcome ->
            Counter.builder("stepgate.callbacks")
                .description("Requests from workers during a call")
                .tags("method", method, "outcome", outcome)
                .register(registry);
    return new Counters(counter.apply("ok"), counter.apply("error"));
  }

  public Callbacks around(Callbacks inner) {
    return new Callbacks() {
      @Override
      public Future<Json> answer(Requester requester, String name, Json params) {
        RuntimeMethod method = RuntimeMethod.named(name);
        Counters counters = byMethod.getOrDefault(method, unknown);
        Trace span =
            requester
                .trace()
                .child("callback")
                .with("rpc.method", method == null ? "unknown" : name);
        return inner
            .answer(requester.under(span), name, params)
            .andThen(
                answer -> {
                  if (answer.succeeded()) {
                    counters.ok().increment();
                    span.end();
                  } else {
                    counters.error().increment();
                    span.fail(RpcError.from(answer.cause()).code());
                  }
                });
      }

      @Override
      public void notice(String method, Json params) {
        inner.notice(method, params);
      }
    };
  }
}
