package ladder;

import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.stepgate.json.Json;
import dev.stepgate.transport.Buffers;
import dev.stepgate.transport.LateFlush;
import dev.stepgate.transport.VertxInternals;
import io.vertx.core.net.NetSocket;
import java.util.Arrays;
import java.util.function.Consumer;

/**
 * The least HTTP that the benchmark's small messages need: each comes in one read, and its body
 * follows the blank line.
 */
final class RawMessages {
  private RawMessages() {}

  /** Passes on the body of each message, checked as JSON. */
  static void read(NetSocket socket, Consumer<Json> bodies) {
    LateFlush.install(VertxInternals.handlerOf(socket).channel());
    socket.handler(
        message -> {
          byte[] bytes = message.getBytes();
          int body = 4;
          while (bytes[body - 1] != '\n' || bytes[body - 3] != '\n') {
            body++;
          }
          bodies.accept(Json.parse(bytes, body, bytes.length, Json.DEFAULT_MAX_DEPTH));
        });
  }

  static void write(NetSocket socket, String firstLine, Json body) {
    byte[] head =
        (firstLine + "\r\nContent-Length: " + body.size() + "\r\n\r\n").getBytes(US_ASCII);
    byte[] message = Arrays.copyOf(head, head.length + body.size());
    System.arraycopy(body.bytes, body.start, message, head.length, body.size());
    socket.write(Buffers.of(message));
  }
}
