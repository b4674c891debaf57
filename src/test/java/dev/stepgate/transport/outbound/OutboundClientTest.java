package dev.stepgate.transport.outbound;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.async.Cancellation;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Handler;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.junit5.VertxExtension;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

@ExtendWith(VertxExtension.class)
class OutboundClientTest {
  private static final int LIMIT = 1_000_000;
  private static final Duration TIMEOUT = Duration.ofSeconds(7);

  private final ManualTimers timers = new ManualTimers();
  private final Cancellation cancellation = new Cancellation();
  private final List<Long> reservations = new CopyOnWriteArrayList<>();
  private final Promise<Void> connectionClosed = Promise.promise();
  private volatile Handler<HttpServerRequest> server;
  private Context loop;
  private OutboundClient client;
  private String address;

  @BeforeEach
  void serve(Vertx vertx) {
    loop = vertx.getOrCreateContext();
    client = new OutboundClient(vertx, timers);
    address =
        "127.0.0.1:"
            + Await.result(
                    vertx
                        .createHttpServer()
                        .connectionHandler(
                            connection -> connection.closeHandler(connectionClosed::tryComplete))
                        .requestHandler(request -> server.handle(request))
                        .listen(0, "127.0.0.1"))
                .actualPort();
  }

  /** Memory is granted from a later turn of the loop, so reading has to pause and go on. */
  private Future<Void> reserve(long bytes) {
    reservations.add(bytes);
    Promise<Void> granted = Promise.promise();
    loop.runOnContext(granted::complete);
    return granted.future();
  }

  private Bounds bounds() {
    return Bounds.of(TIMEOUT, LIMIT, "the limit", cancellation).reservingWith(this::reserve);
  }

  private OutboundResponse get(Bounds bounds) {
    return Await.on(loop, () -> client.send(OutboundRequest.get("http://" + address), bounds));
  }

  private void answerWith(String form, byte[] body) throws IOException {
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (OutputStream out = new GZIPOutputStream(packed)) {
      out.write(body);
    }
    server =
        request -> {
          if (form.equals("gzip")) {
            request
                .response()
                .putHeader("Content-Encoding", "gzip")
                .end(Buffer.buffer(packed.toByteArray()));
          } else {
            request.response().setChunked(form.equals("chunked")).end(Buffer.buffer(body));
          }
        };
  }

  @ParameterizedTest
  @CsvSource({
    "sized, 0, 0, '[]'",
    "sized, 65536, 0, '[]'",
    "chunked, 65536, 0, '[]'",
    "gzip, 65536, 0, '[]'",
    "sized, 1000000, 1000000, '[1000000, 1000000]'",
    "sized, 300000, 300000, '[300000, 300000]'",
    "chunked, 65537, 65537, '[1000000, 65537]'",
    "gzip, 300000, 10, '[1000000, 300000]'",
    "gzip, 300000, 300000, '[1000000, 300000]'"
  })
  void aLargeBodyIsReservedOnceAndThenCutToSize(
      String form, int size, int randomBytes, String expected) throws IOException {
    byte[] body = new byte[size];
    Random random = new Random(1);
    for (int i = 0; i < randomBytes; i++) {
      body[i] = (byte) random.nextInt();
    }
    answerWith(form, body);
    assertThat(get(bounds()).body()).isEqualTo(body);
    assertThat(reservations).hasToString(expected);
  }

  @ParameterizedTest
  @CsvSource({"sized, '[]'", "chunked, '[1000000, 0]'", "gzip, '[1000000, 0]'"})
  void aBodyOverTheLimitFailsAndHoldsNoMemory(String form, String expected) throws IOException {
    answerWith(form, new byte[LIMIT + 1]);
    assertThatThrownBy(() -> get(bounds())).hasMessageContaining("larger than 1000000 bytes");
    assertThat(reservations).hasToString(expected);
  }

  @Test
  void anEndlessBodyIsCutOffAtTheLimit() {
    server =
        request -> request.response().setChunked(true).write(Buffer.buffer(new byte[2 * LIMIT]));
    assertThatThrownBy(() -> get(bounds())).hasMessageContaining("larger than");
    Await.result(connectionClosed.future());
  }

  @Test
  void aBodyThatBreaksOffIsNoAnswer() {
    server =
        request ->
            request
                .response()
                .putHeader("Content-Length", "10")
                .write("12345")
                .onComplete(sent -> request.connection().close());
    assertThatThrownBy(() -> get(bounds())).hasMessageContaining("closed");
  }

  @Test
  void theDeadlineClosesAConnectionThatGivesNoAnswer() {
    server = request -> timers.advance(TIMEOUT);
    assertThatThrownBy(() -> get(bounds())).hasMessageContaining("no answer within 7s");
    Await.result(connectionClosed.future());
  }

  @ParameterizedTest
  @ValueSource(ints = {100_000, 900_000})
  void cancellingEndsAWaitForMemory(int size) throws IOException {
    answerWith("sized", new byte[size]);
    Bounds neverGranted =
        bounds()
            .reservingWith(
                bytes -> {
                  reservations.add(bytes);
                  loop.runOnContext(later -> cancellation.cancel());
                  return Promise.<Void>promise().future();
                });
    assertThatThrownBy(() -> get(neverGranted)).hasMessageContaining("cancelled");
    assertThat(reservations).containsExactly((long) size, 0L);
  }

  @Test
  void aRedirectIsTheAnswerUnlessItMayBeFollowed() {
    server =
        request ->
            request
                .response()
                .setStatusCode(302)
                .putHeader("Location", "/b")
                .putHeader("X-Long", "x".repeat(9000))
                .end();
    assertThat(get(bounds()).status()).isEqualTo(302);
  }

  @Test
  void itNamesItselfAndSendsTheUrlsUserAsBasicCredentials() {
    server =
        request ->
            request
                .response()
                .end(request.getHeader("User-Agent") + " " + request.getHeader("Authorization"));
    OutboundResponse answer =
        Await.on(loop, () -> client.send(OutboundRequest.get("http://t%40k@" + address), bounds()));
    assertThat(new String(answer.body(), UTF_8)).isEqualTo("stepgate Basic dEBrOg==");
  }
}
