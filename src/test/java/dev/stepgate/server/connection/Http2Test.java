package dev.stepgate.server.connection;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import dev.stepgate.async.EventLoops;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientOptions;
import io.vertx.core.http.HttpClientResponse;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpVersion;
import io.vertx.core.http.StreamResetException;
import io.vertx.junit5.VertxExtension;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.Socket;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;

@ExtendWith(VertxExtension.class)
class Http2Test {
  private static final int SIZE = 3 << 20;
  private static final int DATA = 0;
  private static final int HEADERS = 1;
  private static final int RESET = 3;
  private static final int SETTINGS = 4;
  private static final int WINDOW_UPDATE = 8;
  private static final int END_OF_STREAM = 1;
  private static final int END_OF_HEADERS = 4;

  @RegisterExtension final Opened opened = new Opened();
  private final ManualTimers timers = new ManualTimers();
  private final WireWorker worker = opened.worker();
  private final TestGateway gateway =
      opened.gateway(
          pool(urls(worker)) + "server: { port: 0, threads: 1 }\ngateway: { callbacks: relay }",
          timers);
  private final String blob =
      "/api/v1/blobs/"
          + TestGateway.json(
                  gateway.post("/api/v1/blobs", "{\"data\":\"" + "x".repeat(SIZE) + "\"}"))
              .get("blobId")
              .asText();
  private final Context loop;
  private final HttpClientAgent client;

  Http2Test(Vertx vertx) {
    loop = vertx.getOrCreateContext();
    client =
        vertx.createHttpClient(
            new HttpClientOptions()
                .setProtocolVersion(HttpVersion.HTTP_2)
                .setHttp2ClearTextUpgrade(false)
                .setHttp2ConnectionWindowSize(4 * SIZE));
  }

  private Future<HttpClientResponse> send(HttpMethod method) {
    return client
        .request(method, gateway.stepgate.port(), "127.0.0.1", blob)
        .compose(request -> request.send());
  }

  private void passAMinute() {
    for (int round = 0; round < 6; round++) {
      passARound();
    }
  }

  private void passARound() {
    timers.awaitAlarm(ConnectionWatch.ROUND::equals);
    timers.advance(Duration.ofSeconds(12));
    timers.awaitAlarm(ConnectionWatch.ROUND::equals);
  }

  @Test
  void aStreamThatStallsIsResetWhileItsNeighbourGoesOn() {
    CompletableFuture<Throwable> cut = new CompletableFuture<>();

    Await.result(
        EventLoops.call(
            loop,
            () ->
                send(HttpMethod.GET)
                    .onSuccess(stalled -> stalled.pause().exceptionHandler(cut::complete))));
    Buffer whole =
        Await.result(
            EventLoops.call(loop, () -> send(HttpMethod.GET).compose(HttpClientResponse::body)));
    passAMinute();

    assertThat(whole.toJsonObject().getString("data")).hasSize(SIZE);
    assertThat(Await.result(cut)).isInstanceOf(StreamResetException.class);
  }

  @Test
  void aSlowCallIsNotResetBecauseADownloadFillsItsConnection() throws IOException {
    Socket socket = connect();
    request(socket, 1, "POST", "/", TestGateway.execute("/w/x", "1"));
    Exchange call = worker.nextCall();
    request(socket, 3, "GET", blob, "");
    for (int window = 65_535; window > 0; ) {
      Frame frame = next(socket);
      window -= frame.type() == DATA ? frame.length() : 0;
    }

    passAMinute();

    assertThat(next(socket)).extracting(Frame::stream, Frame::type).containsExactly(3, RESET);
    write(socket, WINDOW_UPDATE, 0, 0, new byte[] {0, 1, 0, 0});
    call.output("2");
    assertThat(next(socket, 1).type()).isEqualTo(HEADERS);
  }

  @Test
  void aLargeRelayedCallbackThatIsReadSlowlyIsNotReset() throws IOException {
    Socket socket = connect();
    request(socket, 1, "POST", "/", TestGateway.execute("/w/x", "1"));
    worker.nextCall().stream()
        .event(TestGateway.message("custom/note", "[\"" + "x".repeat(SIZE) + "\"]"));
    byte[] twoSlices = {0, 2, 0, 0};

    for (int round = 0, window = 65_535; round < 10; round++, window += 2 << 16) {
      while (window > 0) {
        Frame frame = next(socket, 1);
        assertThat(frame.type()).isNotEqualTo(RESET);
        window -= frame.type() == DATA ? frame.length() : 0;
      }
      passARound();
      write(socket, WINDOW_UPDATE, 0, 0, twoSlices);
      write(socket, WINDOW_UPDATE, 0, 1, twoSlices);
    }
  }

  @Test
  void aCallerWhoComesAndLeavesAsGoAwayIsSentEndsNoOtherCall() throws IOException {
    Socket socket = connect();
    request(socket, 1, "POST", "/", TestGateway.execute("/w/x", "1"));
    Exchange call = worker.nextCall();
    gateway.stepgate.drain();

    request(socket, 3, "POST", "/", TestGateway.execute("/w/x", "1"));
    request(socket, 5, "POST", "/", TestGateway.execute("/w/x", "1"));
    write(socket, RESET, 0, 5, new byte[] {0, 0, 0, 8});
    request(socket, 7, "GET", "/livez", "");
    assertThat(next(socket, 7).type()).isEqualTo(HEADERS);

    call.output("2");
    assertThat(next(socket, 1).type()).isEqualTo(HEADERS);
  }

  @Test
  void aStreamThatItsCallerResetIsForgottenSoItsConnectionCountsAsIdle() throws IOException {
    Socket socket = connect();
    request(socket, 1, "POST", "/", TestGateway.execute("/w/x", "1"));
    Exchange call = worker.nextCall();
    write(socket, RESET, 0, 1, new byte[] {0, 0, 0, 8});
    Await.result(call.hungUp);

    for (int round = 0; round < 2; round++) {
      timers.awaitAlarm(ConnectionWatch.ROUND::equals);
      timers.advance(Duration.ofMinutes(11));
    }

    assertThatCode(socket.getInputStream()::readAllBytes).as("closed").doesNotThrowAnyException();
  }

  @Test
  void headGetsNoBody() throws IOException {
    Socket socket = connect();
    request(socket, 1, "HEAD", blob, "");

    Frame head = next(socket, 1);
    assertThat(head.type()).isEqualTo(HEADERS);
    assertThat(head.flags() & END_OF_STREAM).isEqualTo(END_OF_STREAM);
  }

  private record Frame(int length, int type, int flags, int stream) {}

  /** A client that widens no window unasked, which no library lets a test be. */
  private Socket connect() throws IOException {
    Socket socket = opened.keep(gateway.onSocket("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"));
    socket.setSoTimeout((int) Await.TIMEOUT.toMillis());
    write(socket, SETTINGS, 0, 0, new byte[0]);
    return socket;
  }

  private static void request(Socket socket, int stream, String method, String path, String body)
      throws IOException {
    ByteArrayOutputStream block = new ByteArrayOutputStream();
    for (String[] header :
        new String[][] {
          {":method", method}, {":scheme", "http"}, {":authority", "localhost"}, {":path", path}
        }) {
      block.write(0);
      for (String text : header) {
        block.write(text.length());
        block.writeBytes(text.getBytes(UTF_8));
      }
    }
    write(socket, HEADERS, END_OF_HEADERS, stream, block.toByteArray());
    write(socket, DATA, END_OF_STREAM, stream, body.getBytes(UTF_8));
  }

  private static void write(Socket socket, int type, int flags, int stream, byte[] payload)
      throws IOException {
    DataOutputStream out = new DataOutputStream(socket.getOutputStream());
    out.writeInt(payload.length << 8 | type);
    out.writeByte(flags);
    out.writeInt(stream);
    out.write(payload);
  }

  private static Frame next(Socket socket) throws IOException {
    DataInputStream in = new DataInputStream(socket.getInputStream());
    int lengthAndType = in.readInt();
    Frame frame = new Frame(lengthAndType >>> 8, lengthAndType & 0xFF, in.readByte(), in.readInt());
    in.skipNBytes(frame.length());
    return frame;
  }

  private static Frame next(Socket socket, int stream) throws IOException {
    Frame frame = next(socket);
    return frame.stream() == stream ? frame : next(socket, stream);
  }
}
