package dev.stepgate.builtin;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.async.EventLoops;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.PoolName;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.Limits;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The built-ins that read from outside reserve memory for a large result before they read it. */
@ExtendWith(VertxExtension.class)
class ReplyMemoryTest {
  private static final int LIMIT = 1 << 20;
  private static final String LARGE = "x".repeat(200_000);

  enum Reader {
    HTTP("/http", "{'url': 'http://SERVER'}"),
    OPENAI("/openai", "{'messages': [], 'api_key': 'k'}"),
    FILE("/load_file", "{'path': 'large.txt'}"),
    YAML_ALIASES("/load_file", "{'path': 'aliases.yaml'}");

    final String component;
    final String input;

    Reader(String component, String input) {
      this.component = component;
      this.input = input;
    }
  }

  private final MessagePool pool = new MessagePool(PoolName.REPLIES, 2 * LIMIT);
  private final Reservation reply = pool.newReservation();
  private final Reservation others = pool.newReservation();
  private Calls calls;
  private Builtins builtins;
  private String server;

  @BeforeEach
  void fillThePool(Vertx vertx, @TempDir Path folder) throws IOException {
    others.set(pool.size());
    calls = new Calls(vertx);
    Json completion = Calls.json("{'choices': [{'message': {'content': '" + LARGE + "'}}]}");
    server =
        "127.0.0.1:"
            + Await.result(
                    vertx
                        .createHttpServer()
                        .requestHandler(request -> request.response().end(completion.toString()))
                        .listen(0, "127.0.0.1"))
                .actualPort();
    Files.writeString(folder.resolve("large.txt"), LARGE);
    Files.writeString(folder.resolve("small.yaml"), "a: 1");
    Files.writeString(
        folder.resolve("aliases.yaml"), "[&a " + "x".repeat(10_000) + ", *a".repeat(20) + "]");
    builtins =
        new Builtins(
            vertx,
            calls.client,
            new BuiltinSettings(folder, List.of(), new AllowedHosts(List.of(server))),
            null,
            null,
            new Limits(LIMIT, LIMIT, 32, 100, 8, LIMIT),
            Map.of("OPENAI_API_BASE", "http://" + server));
  }

  private Future<Outcome> start(String component, String input) {
    Call plain = calls.call(component, input.replace("SERVER", server));
    Call call =
        new Call(
            component,
            plain.input(),
            1,
            plain.origin(),
            plain.trace(),
            plain.cancellation(),
            null,
            plain.beforeSend(),
            reply);
    return EventLoops.call(calls.loop, () -> builtins.execute(component, call));
  }

  private Future<Outcome> startAndAwaitItsWait(Reader reader) {
    Future<Outcome> outcome = start(reader.component, reader.input);
    Await.until(pool::waiting, waiting -> waiting == 1 || outcome.isComplete());
    assertThat(outcome.isComplete()).as("ended without waiting").isFalse();
    return outcome;
  }

  @ParameterizedTest
  @EnumSource
  void aLargeResultWaitsForRoomAndStaysCounted(Reader reader) {
    Future<Outcome> outcome = startAndAwaitItsWait(reader);
    others.close();
    long size = ((Outcome.Success) Await.result(outcome)).output().size();
    assertThat(size).isGreaterThan(LARGE.length());
    assertThat(pool.used()).isEqualTo(reply.bytes()).isBetween(size, size + 100);
  }

  @ParameterizedTest
  @EnumSource
  void aCallThatIsCancelledStopsWaiting(Reader reader) {
    Future<Outcome> outcome = startAndAwaitItsWait(reader);
    calls.loop.runOnContext(now -> calls.cancellation.cancel());
    assertThat(Await.result(outcome)).isEqualTo(Outcome.cancelled());
    others.close();
    assertThat(pool.used() + pool.waiting()).isZero();
  }

  @Test
  void aSmallFileDoesNotWait() {
    assertThat(Await.result(start("/load_file", "{'path': 'small.yaml'}")))
        .isInstanceOf(Outcome.Success.class);
    assertThat(reply.bytes()).isZero();
  }
}
