package dev.stepgate.builtin;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.Limits;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.outbound.OutboundClient;
import io.vertx.core.Context;
import io.vertx.core.Vertx;
import java.util.UUID;

/** Makes calls to providers on an event loop. JSON is written with single quotes. */
final class Calls {
  static final UUID RUN = new UUID(1, 2);
  static final Limits LIMITS = new Limits(4096, 4096, 32, 100, 8, 4096);

  final Vertx vertx;
  final Context loop;
  final OutboundClient client;
  final Cancellation cancellation = new Cancellation();

  Calls(Vertx vertx) {
    this.vertx = vertx;
    this.loop = vertx.getOrCreateContext();
    this.client = new OutboundClient(vertx, new LoopTimers(vertx));
  }

  static Json json(String text) {
    return Json.parse(text.replace('\'', '"')).compact();
  }

  static Outcome success(String output) {
    return Outcome.success(json(output));
  }

  static void assertPermanent(Outcome outcome, int code, String message) {
    assertThat(outcome)
        .isInstanceOfSatisfying(
            Outcome.Failure.class,
            failure -> {
              assertThat(failure.error().message()).contains(message);
              assertThat(failure.error().code()).isEqualTo(code);
              assertThat(failure.cause()).isEqualTo(Outcome.Cause.FINAL);
            });
  }

  Call call(String component, String input) {
    Origin origin = new Origin.Step(Caller.ANONYMOUS, RUN, RUN, "flow", 0, "step", 0, 0, null);
    return new Call(
        component, json(input), 1, origin, Tracing.propagating().fresh(), cancellation, null);
  }

  Outcome execute(Provider provider, String component, String input) {
    return Await.on(loop, () -> provider.execute(component, call(component, input)));
  }
}
