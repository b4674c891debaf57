package dev.stepgate.transport.outbound;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.PoolName;
import dev.stepgate.memory.Reservation;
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
import java.util.Random;
import java.util.zip.Deflater;
import java.util.zip.DeflaterOutputStream;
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
  private final MessagePool pool = new MessagePool(PoolName.REPLIES, 2 * LIMIT);
  private final Reservation reply = pool.newReservation();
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

  private Bounds bounds() {
    return Bounds.of(TIMEOUT, LIMIT, "the limit", cancellation).countedIn(reply);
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
    "sized, 1000000, 1000000",
    "sized, 300000, 300000",
    "chunked, 65537, 65537",
    "gzip, 300000, 10",
    "gzip, 300000, 300000"
  })
  void aLargeBodyWaitsForMemoryAndThenHoldsItsSize(String form, int size, int randomBytes)
      throws IOException {
    byte[] body = new byte[size];
    Random random = new Random(1);
    for (int i = 0; i < randomBytes; i++) {
      body[i] = (byte) random.nextInt();
    }
    answerWith(form, body);
    Reservation others = fillPool();
    Future<OutboundResponse> answer = startAndAwaitItsWait();
    others.close();
    assertThat(Await.result(answer).body()).isEqualTo(body);
    assertThat(reply.bytes()).isEqualTo(size).isEqualTo(pool.used());
  }

  @ParameterizedTest
  @CsvSource({"sized, 0", "sized, 65536", "chunked, 65536", "gzip, 65536"})
  void aSmallBodyNeedsNoMemory(String form, int size) throws IOException {
    answerWith(form, new byte[size]);
    fillPool();
    assertThat(get(bounds()).body()).hasSize(size);
    assertThat(reply.bytes()).isZero();
  }

  private Reservation fillPool() {
    Reservation others = pool.newReservation();
    others.set(pool.size());
    return others;
  }

  private Future<OutboundResponse> startAndAwaitItsWait() {
    Future<OutboundResponse> answer =
        EventLoops.call(
            loop, () -> client.send(OutboundRequest.get("http://" + address), bounds()));
    Await.until(pool::waiting, waiting -> waiting == 1);
    return answer;
  }

  @ParameterizedTest
  @ValueSource(strings = {"sized", "chunked", "gzip"})
  void aBodyOverTheLimitFailsAndHoldsNoMemory(String form) throws IOException {
    answerWith(form, new byte[LIMIT + 1]);
    assertThatThrownBy(() -> get(bounds())).hasMessageContaining("larger than 1000000 bytes");
    assertThat(pool.used()).isZero();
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
    Reservation others = fillPool();
    Future<OutboundResponse> answer = startAndAwaitItsWait();
    loop.runOnContext(now -> cancellation.cancel());
    assertThatThrownBy(() -> Await.result(answer)).hasMessageContaining("cancelled");
    assertThat(pool.waiting()).isZero();
    others.close();
    assertThat(pool.used()).isZero();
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

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void deflateIsUnpackedWithOrWithoutItsHeader(boolean bare) throws IOException {
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (OutputStream out = new DeflaterOutputStream(packed, new Deflater(6, bare))) {
      out.write("Köln".getBytes(UTF_8));
    }
    server =
        request ->
            request
                .response()
                .putHeader("Content-Encoding", "deflate")
                .end(Buffer.buffer(packed.toByteArray()));

    assertThat(get(bounds()).payload().text()).isEqualTo("Köln");
  }
}
