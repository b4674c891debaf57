package dev.stepgate.app.warmup;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** The warm-up's worker, on a free loopback port. Each call's output is its input. */
final class EchoWorker implements Closeable {

  private static final int MAX_CONNECTIONS = 32;
  private static final String JSON = "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n";
  private static final String STREAM =
      "HTTP/1.1 200 OK\r\ndate: Thu, 01 Jan 1970 00:00:00 GMT\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n";

  private final ServerSocket listener = new ServerSocket(0, MAX_CONNECTIONS, loopback());
  private final ExecutorService threads =
      new ThreadPoolExecutor(
          0, MAX_CONNECTIONS + 1, 0, TimeUnit.SECONDS, new SynchronousQueue<>(), WarmUp::thread);

  EchoWorker() throws IOException {}

  static InetAddress loopback() throws IOException {
    return InetAddress.getByAddress(new byte[] {127, 0, 0, 1});
  }

  String url() {
    return "http://127.0.0.1:" + listener.getLocalPort();
  }

  /** Connections wait until this is called. */
  void start() {
    threads.execute(this::accept);
  }

  private void accept() {
    try {
      while (true) {
        Socket accepted = listener.accept();
        try {
          threads.execute(() -> serve(accepted));
        } catch (RejectedExecutionException tooMany) {
          accepted.close();
        }
      }
    } catch (IOException closed) {
      threads.shutdown();
    }
  }

  private static void serve(Socket accepted) {
    try (accepted;
        PlainSocket socket = new PlainSocket(accepted)) {
      for (int count = 1; ; count++) {
        String body = socket.read().body();
        socket.write(
            body.isEmpty()
                ? PlainSocket.message(JSON, "{}")
                : answer(Fields.of(Json.parse(body), "request"), count % 8 == 0));
      }
    } catch (IOException | RuntimeException over) {
      // The connection has closed, or something other than the warm-up has found the port.
    }
  }

  private static String answer(Fields request, boolean asEvent) {
    Json params = request.optional("params");
    Json input = params == null ? null : params.get("input");
    String response =
        "{\"jsonrpc\":\"2.0\",\"id\":"
            + request.raw("id")
            + ",\"result\":"
            + (input == null ? "{\"serverProtocolVersion\":1}" : "{\"output\":" + input + "}")
            + "}";
    if (!asEvent || input == null) {
      return PlainSocket.message(JSON, response);
    }
    String event = "data: " + response + "\n\n";
    return STREAM + Integer.toHexString(event.length()) + "\r\n" + event + "\r\n0\r\n\r\n";
  }

  @Override
  public void close() throws IOException {
    listener.close();
  }
}
